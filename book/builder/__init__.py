"""What turns the pages into the site. The commands beside the pages only call it."""
