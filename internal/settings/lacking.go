package settings

import "aqmctl/internal/queue"

// Lacking returns the name of an algorithm that is asked for and that this
// program does not have, as when another program's settings are in the journal.
func (g Given) Lacking() (name string, ok bool) {
	for _, dir := range queue.Directions() {
		if _, err := g.algorithm(dir); err != nil {
			return g.AlgorithmName(dir), true
		}
	}
	return "", false
}

// AlgorithmName returns the algorithm that a direction asks for, known or not.
func (g Given) AlgorithmName(dir queue.Direction) string {
	if _, name, ok := g.lookup(dir, "algo"); ok {
		return name
	}
	return AlgorithmNames()[0]
}
