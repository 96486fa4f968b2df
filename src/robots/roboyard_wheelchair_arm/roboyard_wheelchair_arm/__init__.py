"""An arm for a wheelchair, which presses the button that is tapped on a web page."""
