"""All that runs in or for Excel: worksheet functions, buttons and their VBA."""
