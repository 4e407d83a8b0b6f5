"""Under a clock, a parity window closes as without one, and its size is the time until then.

That is the clock's sum over the steps from the state where the window opens to the state where it
closes. A window that never closes is not good, even if no time passes.
"""
