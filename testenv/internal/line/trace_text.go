package line

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// Where a trace starts, if not at a time.
const (
	// AsWritten is at 0, unless the trace looks cut from a longer one, which is an error.
	AsWritten time.Duration = -1
	// AtFirstChance is at the first line.
	AtFirstChance time.Duration = -2
)

// longestLeadIn is how late a trace's first chance may come with no question.
const longestLeadIn = time.Second

// otherUnits are words by which a heading says that its column is not of milliseconds.
var otherUnits = strings.Fields("s sec secs second seconds us µs usec microseconds ns nanoseconds bps kbps mbps kbit mbit bytes rate throughput bandwidth")

// readTimes calls each with the time of every chance from start on, counted from there.
func readTimes(path string, text []byte, start time.Duration, each func(time.Duration)) error {
	const unset = -1
	var origin, first, last, widest int64 = max(start.Milliseconds(), 0), unset, 0, 0
	number, firstNumber := 0, 0
	for row := range bytes.Lines(text) {
		number++
		// A spreadsheet may quote a cell, and add empty ones.
		if row = bytes.Trim(row, " \t\r\n\u00a0\",;"); len(row) == 0 || row[0] == '#' {
			continue
		}
		ms, err := wholeNumber(row)
		if err != nil && first == unset && isHeading(row) {
			if err = checkHeading(string(row)); err == nil {
				continue
			}
		}
		if err == nil && ms < last {
			err = fmt.Errorf("%d is before the line above: times must not fall", ms)
		}
		if err != nil {
			return fmt.Errorf("%s:%d: %w", path, number, err)
		}
		if first == unset {
			if first, last, firstNumber = ms, ms, number; start == AtFirstChance {
				origin = ms
			}
		}
		if ms-origin > MaxTrace.Milliseconds() {
			return fmt.Errorf(`%s:%d: %d ms is past the limit of %s; if the times do not count from 0, add trace-start = "first"`, path, number, ms, MaxTrace)
		}
		if widest, last = max(widest, ms-last), ms; ms >= origin {
			each(time.Duration(ms-origin) * time.Millisecond)
		}
	}
	switch {
	case last <= origin:
		return fmt.Errorf("%s:%d: the trace needs a line with a time above %d", path, max(number, 1), origin)
	case start == AsWritten && last > first && first > max(longestLeadIn.Milliseconds(), widest):
		return fmt.Errorf(`%s:%d: the first chance is at %d ms, after a longer silence than any other: `+
			`add trace-start = "first" if this was cut from a longer trace, or trace-start = "0s" if the line starts with an outage`, path, firstNumber, first)
	}
	return nil
}

// wholeNumber also reads 12.0 and 1.2e+01, as a table of floats is saved. Three
// digits after the point may be thousands.
func wholeNumber(cell []byte) (int64, error) {
	_, fraction, _ := bytes.Cut(cell, []byte("."))
	n, err := strconv.ParseFloat(string(cell), 64)
	if err != nil || n < 0 || n > 1<<53 || n != math.Trunc(n) || string(fraction) == "000" {
		return 0, fmt.Errorf("%.40q is not a time in whole milliseconds: a trace has one on each line, for each packet that may be delivered", cell)
	}
	return int64(n), nil
}

// isHeading does not take a missing value for one.
func isHeading(row []byte) bool {
	_, err := strconv.ParseFloat(string(row), 64)
	return err != nil && !bytes.EqualFold(row, []byte("n/a")) && !unicode.IsDigit(rune(row[0])) && bytes.ContainsFunc(row, unicode.IsLetter)
}

func checkHeading(heading string) error {
	words := strings.FieldsFunc(strings.ToLower(heading), func(r rune) bool { return !unicode.IsLetter(r) && r != '\'' })
	if !slices.Contains(words, "ms") && slices.ContainsFunc(words, func(word string) bool { return slices.Contains(otherUnits, word) }) {
		return errors.New("this heading is not of milliseconds: a trace lists the millisecond of each packet that may be delivered; if it does, remove the heading")
	}
	return nil
}
