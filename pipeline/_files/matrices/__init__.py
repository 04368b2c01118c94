"""Reading matrices, in whatever form people save them."""
