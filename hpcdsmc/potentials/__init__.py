"""The trap, as a sum of terms."""
