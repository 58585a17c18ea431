"""The amplitude of each line of a known code in each echo, and its noise."""
