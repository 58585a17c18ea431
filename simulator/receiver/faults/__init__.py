"""Signs of a faulty capture or radar: slips, and lines that no Tx's own errors cause."""
