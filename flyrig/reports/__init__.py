"""Results as reports. Nothing here computes; `presenting` says how a module is found."""
