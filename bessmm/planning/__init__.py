"""What both wings share: the plan, the call to HiGHS, the objective, and the plain strategies."""
