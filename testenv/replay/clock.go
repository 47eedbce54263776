package replay

import (
	"cmp"
	"strconv"
	"strings"
)

// unnamedClock looks, in a table with no time, for a column of an unknown name
// whose first values rise and never fall. Passing over a clock in another
// language would replay at the wrong speed.
func (t *table) unnamedClock() (name string, found bool) {
	if t.header[seconds] != nil {
		return "", false
	}
	const rows = 200
	last, rose, fell := make([]string, len(t.names)), make([]bool, len(t.names)), make([]bool, len(t.names))
	in := newReader(t.body, t.separator)
	for range rows {
		row, err := in.Read()
		if err != nil {
			break
		}
		for i, cell := range row[:min(len(row), len(t.names))] {
			if cell = tidy(cell); cell == "" || cell[0] < '0' || cell[0] > '9' {
				continue
			}
			if last[i] != "" {
				order := compareCells(cell, last[i])
				rose[i], fell[i] = rose[i] || order > 0, fell[i] || order < 0
			}
			last[i] = cell
		}
	}
	for i, name := range t.names {
		if _, factor := recognise(name); factor == 0 && rose[i] && !fell[i] {
			return strings.TrimSpace(name), true
		}
	}
	return "", false
}

// compareCells orders numbers by size, and a time of day or a date by its text.
func compareCells(a, b string) int {
	x, errA := strconv.ParseFloat(strings.Replace(a, ",", ".", 1), 64)
	y, errB := strconv.ParseFloat(strings.Replace(b, ",", ".", 1), 64)
	if errA != nil || errB != nil {
		return strings.Compare(a, b)
	}
	return cmp.Compare(x, y)
}
