"""Image volumes, such as masks and CT scans, and the surfaces that are cut from them."""
