# The loader's library is defined here.
