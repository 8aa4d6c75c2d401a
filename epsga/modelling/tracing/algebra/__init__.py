"""Numbers and arrays that record their arithmetic on a tape. Nothing here knows whose code uses them."""
