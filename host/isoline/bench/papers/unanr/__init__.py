"""The UNANR paper."""
