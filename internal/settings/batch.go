package settings

import (
	"strings"

	"aqmctl/internal/queue"
)

// BatchYields reports whether a direction wants batches only while no other tool has an htb.
func (g Given) BatchYields(dir queue.Direction) bool {
	_, value, _ := g.lookup(dir, "batch")
	return strings.EqualFold(value, "auto")
}
