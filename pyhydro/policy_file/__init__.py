"""All that a policy file holds, written and read: container, case, fit and cuts."""
