"""What is said of an object that cannot be an input, whichever library it is from."""

NO_DISTRIBUTION = "it is not a distribution of scipy.stats, chaospy or OpenTURNS"
SEVERAL = (
    "it has several dimensions, and an input has one. Give each as an input of its own, and join "
    "them by `correlation`, or by parameters that name earlier inputs"
)
