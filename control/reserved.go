package control

import (
	"slices"
	"strings"
)

// reservedKeys have, or may get, a meaning outside the algorithms.
var reservedKeys = strings.Fields(`rate algo target limit rtt tick ecn fast-lane fair link overhead mpu
	nat dscp fwmark wash rule exempt charge-drops min-rate max-rate reflectors batch split-gso
	calls ack-filter l4s burst replace enabled`)

// reservedFlags are those of attach and set that are no keys.
var reservedFlags = strings.Fields("set for save dry-run json netns help h")

// ReservedKey reports whether name is, or may become, a key of every algorithm.
func ReservedKey(name string) bool { return slices.Contains(reservedKeys, name) }

// isReserved reports whether name means something already where a parameter could
// stand: each is also a flag of attach and set, and a line of the config file.
func isReserved(name string) bool {
	first, _, _ := strings.Cut(name, "-")
	return ReservedKey(name) || slices.Contains(reservedFlags, name) || first == "egress" || first == "ingress"
}
