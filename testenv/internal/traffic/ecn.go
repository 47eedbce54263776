package traffic

// checkECN counts a TCP connection, just accepted, whose handshake did not end
// with the ECN that its group asks for.
func (g *group) checkECN(conn connection) {
	const negotiated = 8 // TCPI_OPT_ECN
	s, ok := conn.(*stream)
	if !ok {
		return
	}
	if info := s.info(); info != nil && info.Options&negotiated != 0 != g.spec.ECN {
		g.load.wrongECN.Add(1)
	}
}

// WrongECN returns the number of TCP connections so far that lack the ECN which
// their group asks for, or have it unasked.
func (l *Load) WrongECN() int { return int(l.wrongECN.Load()) }
