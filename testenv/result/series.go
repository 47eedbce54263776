package result

import (
	"bufio"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// The columns that reports know. They may stand in any series, whose first
// column is Time. Other columns are stored but not plotted.
const (
	Time = "time_s"

	QueuePackets = "queue_packets"
	QueueBytes   = "queue_bytes"
	QueueDelay   = "queue_delay_ms"
	Probability  = "probability"
	Goodput      = "goodput_mbit_per_s"
	Capacity     = "capacity_mbit_per_s"
	// ReverseGoodput is the goodput against the main direction.
	ReverseGoodput = "reverse_goodput_mbit_per_s"
	// LineRate is the rate of the link at that moment, and ModemDelay the time
	// that the modem's buffer takes to drain.
	LineRate   = "line_mbit_per_s"
	ModemDelay = "modem_delay_ms"
	// FollowedRate is the rate of a shaper that follows the line, and SensedDelay
	// what it takes the line's queue to be.
	FollowedRate = "followed_mbit_per_s"
	SensedDelay  = "sensed_delay_ms"
	// TrueFlows is the number of flows that the scenario has running.
	TrueFlows = "true_flows"
	// ProbeDelay and BulkDelay hold one row a sample, from which the report
	// draws both the delay over time and its distribution.
	ProbeDelay = "probe_delay_ms"
	BulkDelay  = "bulk_delay_ms"
	// StatePrefix goes before each name in a controller's own state.
	StatePrefix = "state_"
)

// FlowSeries names the series with a column for each flow.
const FlowSeries = "flows"

// Series is one CSV file of a run. By custom "queue" holds the queue, the
// probability and the controller's state, "goodput" the goodput and capacity,
// and "probe" and "bulk" the delay samples.
type Series struct {
	name    string
	columns []string
	values  []float64
}

// NewSeries starts a series of Time and the given columns.
func NewSeries(name string, columns ...string) *Series {
	return &Series{name: name, columns: append([]string{Time}, columns...)}
}

// Add appends a row. NaN, and any value left out, is stored as an empty cell.
func (s *Series) Add(seconds float64, values ...float64) {
	s.values = append(s.values, seconds)
	for i := range len(s.columns) - 1 {
		if i < len(values) {
			s.values = append(s.values, values[i])
		} else {
			s.values = append(s.values, math.NaN())
		}
	}
}

func (s *Series) write(w io.Writer) error {
	out := bufio.NewWriter(w)
	header := csv.NewWriter(out)
	names := make([]string, len(s.columns))
	for i, c := range s.columns {
		names[i] = CSVText(c)
	}
	if err := header.WriteAll([][]string{names}); err != nil {
		return err
	}
	var line []byte
	for row := range slices.Chunk(s.values, len(s.columns)) {
		line = strconv.AppendFloat(line[:0], math.Round(row[0]*1e6)/1e6, 'f', -1, 64)
		for _, v := range row[1:] {
			line = append(line, ',')
			switch {
			case !finite(v):
			case v == math.Trunc(v) && math.Abs(v) < 1e15:
				line = strconv.AppendInt(line, int64(v), 10)
			default:
				line = strconv.AppendFloat(line, v, 'g', 6, 64)
			}
		}
		line = append(line, '\n')
		if _, err := out.Write(line); err != nil {
			return err
		}
	}
	return out.Flush()
}

// Scan reads a stored series row by row, so that its length costs no memory.
// It gives start the column names, and the function that start returns each
// row, with NaN for an empty cell. The row is reused.
func (r *Run) Scan(name string, start func(columns []string) func(row []float64)) error {
	path := filepath.Join(r.Dir, name+".csv")
	f, err := os.Open(path)
	if err != nil {
		return err
	}
	defer f.Close()
	in := csv.NewReader(f)
	in.ReuseRecord = true
	header, err := in.Read()
	if err != nil {
		return fmt.Errorf("%s: no column names: %w", path, err)
	}
	columns := slices.Clone(header)
	columns[0] = strings.TrimPrefix(columns[0], "\ufeff")
	if columns[0] != Time {
		return fmt.Errorf("%s: the first column is %q, not %s: the file was changed after the run", path, columns[0], Time)
	}
	each, row := start(columns), make([]float64, len(columns))
	for {
		cells, err := in.Read()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("%s: %w", path, err)
		}
		for i, cell := range cells {
			if cell == "" && i > 0 {
				row[i] = math.NaN()
			} else if row[i], err = strconv.ParseFloat(cell, 64); err != nil || !finite(row[i]) {
				line, _ := in.FieldPos(i)
				return fmt.Errorf("%s:%d: %.40q in column %.40q is not a number", path, line, cell, columns[i])
			}
		}
		each(row)
	}
}

func finite(v float64) bool { return !math.IsNaN(v) && !math.IsInf(v, 0) }
