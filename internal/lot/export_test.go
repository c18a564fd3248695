package lot

// CheckInRows makes lots of any size check their evidence as large ones do, until the function is called that it returns.
func CheckInRows() (undo func()) {
	was := maxTestsInMemory
	maxTestsInMemory = -1
	return func() { maxTestsInMemory = was }
}

// GatherCorrections makes each lot let its corrections gather as if it had had dozens, until the function is called that it returns.
func GatherCorrections() (undo func()) {
	share, allowance := replayShare, replayAllowance
	replayShare, replayAllowance = 1, 0
	return func() { replayShare, replayAllowance = share, allowance }
}
