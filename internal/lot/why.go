package lot

// Why describes the last call of Apply or Continue, for one that made no decision.
func (l *Lot) Why() Why { return l.why }
