"""What surrounds the core on a board, from the UART's pins inwards."""
