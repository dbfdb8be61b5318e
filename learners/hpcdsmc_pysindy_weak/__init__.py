"""The learner that uses pysindy."""
