# The engine's library is defined here.
