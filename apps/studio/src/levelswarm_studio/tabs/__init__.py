"""One `Document` for each tab of the page. The script that shows it has the same name, in `static/tabs`."""
