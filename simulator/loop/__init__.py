"""The closed loop, which joins the world to the receiver and is judged on the truth."""
