"""What routers do with given weights, in exact integers: the judge of every solver."""
