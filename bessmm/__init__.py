"""Battery bidding in the Nordic FCR and spot markets."""
