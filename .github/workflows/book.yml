name: Test and publish the book

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - id: data
        uses: actions/cache/restore@v5
        with:
          path: data/raw
          key: study-data-${{ hashFiles('data/sources.csv') }}
      - run: make setup lint
      - run: .venv/bin/bessmm download
      # Saved here, since actions/cache would save the data only if every later step succeeded.
      - if: steps.data.outputs.cache-hit != 'true'
        uses: actions/cache/save@v5
        with:
          path: data/raw
          key: ${{ steps.data.outputs.cache-primary-key }}
      - run: make test
      # The stored outputs, which the tests have just validated.
      - run: make html
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html

  publish:
    if: github.event_name == 'push'
    needs: test
    runs-on: ubuntu-latest
    concurrency: pages
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
