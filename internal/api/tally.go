package api

// Tally counts the traffic of a tier or a rule.
type Tally struct {
	Name string `json:"name"`
	// Packets and Bytes were let in.
	Packets uint64 `json:"packets"`
	Bytes   uint64 `json:"bytes"`
	Dropped uint64 `json:"dropped"`
	Marked  uint64 `json:"marked"`
}

// Tier is one that is in use.
type Tier struct {
	Tally
	// Threshold is the rate up to which it goes first.
	Threshold int64 `json:"threshold_bits_per_second"`
}

// Rule is one that is in force, with what it has matched since it last changed.
type Rule struct {
	Tally
	// Text is the rule as set takes it.
	Text string `json:"rule"`
	// Dormant is set outside its hours.
	Dormant bool `json:"dormant,omitempty"`
}
