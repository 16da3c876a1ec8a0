"""The catalytic model of a serosurvey by age."""
