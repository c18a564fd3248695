package lot

// Purpose says what the newest cross-check is for: StepSupport, StepControl, or
// StepCrossCheck for one that answers an accusation. It reads no row.
func (l *Lot) Purpose() StepKind { return max(l.purpose, StepCrossCheck) }
