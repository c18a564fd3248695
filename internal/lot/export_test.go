package lot

// CheckInRows makes lots of any size check their evidence as large ones do, until the function is called that it returns.
func CheckInRows() (undo func()) {
	was := maxTestsInMemory
	maxTestsInMemory = -1
	return func() { maxTestsInMemory = was }
}
