package replay

import (
	"fmt"
	"strings"
	"unicode"
)

// quantity is what a column holds.
type quantity int

const (
	seconds quantity = iota
	packets
	octets
	delay
	flows
	// rate is the link's, in bits a second.
	rate
	quantities
)

// column is a quantity's place in the file, and the factor to its base unit.
type column struct {
	index  int
	name   string
	factor float64
}

// header has a nil for each quantity that the file lacks.
type header [quantities]*column

var timeUnits = map[string]float64{
	"s": 1, "sec": 1, "secs": 1, "seconds": 1,
	"ms": 1e-3, "msec": 1e-3, "milliseconds": 1e-3,
	"us": 1e-6, "µs": 1e-6, "usec": 1e-6, "microseconds": 1e-6,
	"ns": 1e-9, "nanoseconds": 1e-9,
}

var rateUnits = map[string]float64{
	"bitspersecond": 1, "bitpers": 1, "bits": 1, "bit": 1, "bps": 1,
	"kbitpers": 1e3, "kbits": 1e3, "kbit": 1e3, "kbps": 1e3,
	"mbitpers": 1e6, "mbits": 1e6, "mbit": 1e6, "mbps": 1e6,
	"gbitpers": 1e9, "gbits": 1e9, "gbit": 1e9, "gbps": 1e9,
}

// bare reduces "Queue (packets)" and "queue_packets" to the same word.
func bare(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// recognise returns what a column's name stands for, and a factor of 0 for a
// name that it does not know.
func recognise(name string) (quantity, float64) {
	name = bare(name)
	for q, stems := range map[quantity][]string{
		seconds: {"", "t", "time", "timestamp", "elapsed"},
		delay:   {"delay", "queuedelay"},
	} {
		for _, stem := range stems {
			if unit, ok := strings.CutPrefix(name, stem); ok && timeUnits[unit] != 0 && (stem != "t" || name != "ts") {
				return q, timeUnits[unit]
			}
		}
	}
	for _, stem := range []string{"rate", "linkrate", "line", "linerate", "capacity"} {
		if unit, ok := strings.CutPrefix(name, stem); ok && rateUnits[unit] != 0 {
			return rate, rateUnits[unit]
		}
	}
	for _, stem := range []string{"", "queue", "queuelength", "backlog"} {
		switch name {
		case stem + "packets", stem + "pkts", "qlen":
			return packets, 1
		case stem + "bytes":
			return octets, 1
		}
	}
	if name == "flows" || name == "trueflows" {
		return flows, 1
	}
	return 0, 0
}

// readHeader returns nil for a row that names no queue, such as a title.
func readHeader(cells []string) (*header, error) {
	var h header
	var vagueTime, vagueQueue string
	for i, cell := range cells {
		cell = strings.TrimSpace(cell)
		switch name := bare(cell); {
		case name == "queue" || name == "backlog" || name == "queuelength" || name == "delay":
			vagueQueue = cell
		case name == "t" || name == "ts" || name == "elapsed" || strings.HasPrefix(name, "time") || strings.HasPrefix(name, "date"):
			vagueTime = cell
		}
		q, factor := recognise(cell)
		if factor == 0 {
			continue
		}
		if h[q] != nil {
			return nil, fmt.Errorf("columns %q and %q hold the same thing: remove or rename one", h[q].name, cell)
		}
		h[q] = &column{i, cell, factor}
	}
	hasQueue := h[packets] != nil || h[octets] != nil || h[delay] != nil
	switch {
	case !hasQueue && vagueQueue != "":
		return nil, fmt.Errorf("column %q has no unit: call it queue_packets, queue_bytes or queue_delay_ms", vagueQueue)
	case !hasQueue:
		return nil, nil
	case h[seconds] == nil && vagueTime != "":
		return nil, fmt.Errorf("column %.40q has no known unit: call it time_s, time_ms or time_us", vagueTime)
	}
	return &h, nil
}
