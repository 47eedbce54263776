package replay

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"unicode"

	"aqmctl/internal/textfile"
)

// Limits on a recording.
const (
	maxFileSize = 64 << 20
	maxRows     = 2_000_000
	maxTitles   = 50
	maxLine     = 1 << 16
)

// largest bounds each quantity, well inside what the controllers can count.
var largest = [quantities]float64{seconds: 1e11, packets: 1e8, octets: 1e11, delay: 3600, flows: 1e8, rate: 1e13}

// sample is one row in base units, with NaN for what it lacks.
type sample [quantities]float64

// table is a CSV file whose header has been found.
type table struct {
	// body follows the header, which is on line headerLine.
	body       []byte
	headerLine int
	names      []string
	separator  rune
	header     *header
}

// read returns a file's samples in order of time. mark is the decimal mark, or
// 0 to learn it from the file.
func read(path string, mark byte) ([]sample, error) {
	text, err := textfile.Read(path, maxFileSize)
	if err != nil {
		return nil, err
	}
	t, err := findTable(text)
	var samples []sample
	if err == nil {
		samples, err = t.samples(mark)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return samples, nil
}

func newReader(text []byte, separator rune) *csv.Reader {
	r := csv.NewReader(bytes.NewReader(text))
	r.Comma, r.FieldsPerRecord, r.LazyQuotes, r.ReuseRecord = separator, -1, true, true
	r.TrimLeadingSpace = separator != '\t'
	return r
}

// findTable passes over titles to the first row that names a queue.
func findTable(text []byte) (*table, error) {
	var complaint error
	for number := 1; number <= maxTitles && len(text) > 0; number++ {
		var line []byte
		if line, text, _ = bytes.Cut(text, []byte("\n")); len(line) > maxLine {
			return nil, fmt.Errorf("line %d is longer than %d bytes", number, maxLine)
		}
		// A lone column has no separator, and may have commas in its numbers.
		for _, separator := range "\t;,| \x1f" {
			if separator != '\x1f' && !bytes.ContainsRune(bytes.TrimSpace(line), separator) {
				continue
			}
			cells, _ := newReader(bytes.TrimLeft(line, "#"), separator).Read()
			h, err := readHeader(cells)
			if separator == ' ' && (h == nil || h[seconds] == nil) {
				continue // Words of a title, or of one name.
			}
			if err != nil && complaint == nil {
				complaint = fmt.Errorf("line %d: %w", number, err)
			}
			if h != nil {
				return &table{text, number, slices.Clone(cells), separator, h}, nil
			}
		}
	}
	if complaint != nil {
		return nil, complaint
	}
	return nil, fmt.Errorf("none of the first %d lines names a column queue_packets, queue_bytes or queue_delay_ms: "+
		"add a line such as time_s,queue_packets", maxTitles)
}

// each calls visit with the cells of every row that holds data, by quantity.
func (t *table) each(visit func(cells *[quantities]string) error) error {
	in := newReader(t.body, t.separator)
	for rows := 0; ; rows++ {
		row, err := in.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
		for len(row) > 0 && strings.TrimSpace(row[len(row)-1]) == "" {
			row = row[:len(row)-1]
		}
		if t.holdsNoData(row) {
			continue
		}
		var cells [quantities]string
		for q, c := range t.header {
			if c != nil && c.index < len(row) {
				cells[q] = tidy(row[c.index])
			}
		}
		switch {
		case rows >= maxRows:
			err = fmt.Errorf("a recording may have %d rows: split it", maxRows)
		case len(row) > len(t.names):
			err = fmt.Errorf("%d cells under %d column names: with decimal commas, separate the cells by semicolons", len(row), len(t.names))
		default:
			err = visit(&cells)
		}
		if err != nil {
			line, _ := in.FieldPos(0)
			return fmt.Errorf("line %d: %w", t.headerLine+line, err)
		}
	}
}

// holdsNoData reports whether a row is empty, a comment, or the header again.
func (t *table) holdsNoData(row []string) bool {
	switch {
	case len(row) == 0 || row[0] == "#" || row[0] == "```":
		return true
	case strings.HasPrefix(row[0], "#"):
		// A spreadsheet's "#N/A" or "#VALUE!" is a damaged sample, not a comment.
		return strings.ContainsFunc(row[0], func(r rune) bool { return r == ' ' || unicode.IsLower(r) })
	}
	return len(row) <= len(t.names) && slices.Equal(row, t.names[:len(row)])
}

func (t *table) samples(mark byte) ([]sample, error) {
	if name, ok := t.unnamedClock(); ok {
		return nil, fmt.Errorf("line %d: column %.40q keeps rising, and no other gives the time: "+
			"call it time_s, time_ms or time_us, or remove it if a row is a tick", t.headerLine, name)
	}
	n, rows := notation{mark: mark}, 0
	err := t.each(func(cells *[quantities]string) (err error) {
		rows++
		for q := 0; q < len(cells) && mark == 0 && err == nil; q++ {
			err = n.learn(cells[q])
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	// Where commas separate cells and none is quoted, a point can only be decimal.
	if n.mark == 0 && t.separator == ',' && !bytes.ContainsRune(t.body, '"') {
		n.mark = '.'
	}
	samples, lastRate := make([]sample, 0, rows), math.NaN()
	err = t.each(func(cells *[quantities]string) error {
		s, err := t.sample(cells, &n)
		if math.IsNaN(s[rate]) {
			s[rate] = lastRate
		}
		lastRate = s[rate]
		switch {
		case err != nil:
			return err
		case math.IsNaN(s[packets]) && math.IsNaN(s[octets]) && math.IsNaN(s[delay]):
			return nil // The queue was not sampled, so the last value holds.
		case t.header[seconds] != nil && math.IsNaN(s[seconds]):
			return errors.New("this sample has no time")
		case len(samples) > 0 && s[seconds] < samples[len(samples)-1][seconds]:
			return fmt.Errorf("time goes back to %s: sort the rows by time", cells[seconds])
		}
		samples = append(samples, s)
		return nil
	})
	if err == nil && len(samples) == 0 {
		err = fmt.Errorf("no samples under the column names on line %d", t.headerLine)
	}
	return samples, err
}

func (t *table) sample(cells *[quantities]string, n *notation) (s sample, err error) {
	for q, cell := range cells {
		if s[q] = math.NaN(); cell == "" {
			continue
		}
		c := t.header[q]
		if s[q], err = n.parse(cell); err != nil {
			return s, fmt.Errorf("%s: %w", c.name, err)
		}
		if s[q] *= c.factor; s[q] < 0 || s[q] > largest[q] {
			return s, fmt.Errorf("%s: %.40s is not between 0 and %g", c.name, cell, largest[q]/c.factor)
		}
	}
	return s, nil
}
