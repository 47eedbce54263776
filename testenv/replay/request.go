package replay

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"aqmctl/control"
	"aqmctl/control/units"
	"aqmctl/internal/settings"
	"aqmctl/testenv/result"
)

// Request is a replay as the user spelt it. Any but Path may be empty.
type Request struct {
	// Path is a CSV file, or the folder of a stored run.
	Path string
	// Algo is a name with any settings, such as "wdse:window=16".
	Algo string
	// Rate and Frame are the link's rate and the size of a full packet.
	Rate, Frame string
	// Decimal is "point" or "comma".
	Decimal string
}

// Open reads a recording. Where it belongs to a stored run, what the request
// leaves out is that run's.
func Open(r Request) (*Replay, error) {
	mark, ok := map[string]byte{"": 0, "point": '.', ".": '.', "comma": ',', ",": ','}[strings.ToLower(r.Decimal)]
	if !ok {
		return nil, fmt.Errorf("--decimal %q: give point or comma", r.Decimal)
	}
	info, err := os.Stat(r.Path)
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		dir := r.Path
		if r.Path = filepath.Join(dir, "queue.csv"); !exists(r.Path) {
			return nil, fmt.Errorf("%s has no queue.csv: give one run's folder, or a CSV file", dir)
		}
	}
	run := &result.Run{}
	if file := filepath.Join(filepath.Dir(r.Path), result.FileName); exists(file) {
		runs, err := result.Load(file)
		if err != nil {
			return nil, err
		}
		run = runs[0]
	}
	algorithm, given, err := r.algorithm(run)
	if err != nil {
		return nil, err
	}
	samples, err := read(r.Path, mark)
	if err != nil {
		return nil, err
	}
	if err := r.rates(run, samples); err != nil {
		return nil, err
	}
	link, err := r.link(run, samples)
	if err != nil {
		return nil, err
	}
	params, err := algorithm.Resolve(link, given)
	if err != nil {
		return nil, err
	}
	return newReplay(samples, algorithm, given, params)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// algorithm returns the algorithm and its settings: those asked for, or with
// no request all of the run's.
func (r Request) algorithm(run *result.Run) (*control.Algorithm, map[string]string, error) {
	if r.Algo != "" {
		parts := strings.Split(r.Algo, ":")
		algorithm, err := control.Lookup(parts[0])
		if err != nil {
			return nil, nil, err
		}
		given, err := settings.ParsePairs(parts[1:])
		return algorithm, given, err
	}
	algorithm, err := control.Lookup(run.Algorithm)
	if err != nil {
		return nil, nil, errors.New("name a controller, such as --algo wdse; `aqmctl algos` lists them")
	}
	given := map[string]string{}
	for key, value := range run.Settings {
		if _, ok := algorithm.Param(key); ok {
			given[key] = value
		}
	}
	return algorithm, given, nil
}

// rates settles the rate of each sample. A rate that is asked for holds
// throughout. A stored run keeps its own beside the goodput, as the mean of the
// period that each row ends.
func (r Request) rates(run *result.Run, samples []sample) error {
	if r.Rate != "" {
		for i := range samples {
			samples[i][rate] = math.NaN()
		}
		return nil
	}
	if !math.IsNaN(samples[len(samples)-1][rate]) || !slices.Contains(run.Series, "goodput") {
		return nil
	}
	rest, last := samples, math.NaN()
	err := run.Scan("goodput", func(columns []string) func([]float64) {
		capacity := slices.Index(columns, result.Capacity)
		return func(row []float64) {
			if capacity >= 0 && row[capacity] >= 0 {
				last = min(row[capacity]*float64(units.Mbit), largest[rate])
			}
			for ; len(rest) > 0 && rest[0][seconds] <= row[0]; rest = rest[1:] {
				rest[0][rate] = last
			}
		}
	})
	for i := range rest {
		rest[i][rate] = last
	}
	return err
}

func (r Request) link(run *result.Run, samples []sample) (link control.Link, err error) {
	if text := cmp.Or(r.Rate, run.Link["rate"]); text != "" {
		if link.Rate, err = units.ParseRate(text); err != nil {
			return link, fmt.Errorf("--rate: %w", err)
		}
	} else if i := slices.IndexFunc(samples, func(s sample) bool { return s[rate] >= 1 }); i >= 0 {
		link.Rate = units.Rate(samples[i][rate])
	} else {
		return link, errors.New("targets and limits depend on the link's rate: give it, such as --rate 20mbit")
	}
	if r.Frame == "" {
		link.Frame = fullFrame(samples)
		return link, nil
	}
	if link.Frame, err = units.ParseSize(r.Frame); err != nil {
		return link, fmt.Errorf("--frame: %w", err)
	}
	if link.Frame < minFrame || link.Frame > maxFrame {
		return link, fmt.Errorf("--frame %s: give %d to %d bytes", r.Frame, minFrame, maxFrame)
	}
	return link, nil
}

const minFrame, ethernetFrame, maxFrame = 64, 1514, 1 << 17

// fullFrame is the size of a full packet, as far as the samples show it. Small
// packets lower a queue's mean size, and a rare sample is torn, so it takes a
// high quantile.
func fullFrame(samples []sample) units.Size {
	var sizes []float64
	for _, s := range samples {
		if size := s[octets] / s[packets]; size >= minFrame && size <= maxFrame {
			sizes = append(sizes, size)
		}
	}
	if len(sizes) == 0 {
		return ethernetFrame
	}
	slices.Sort(sizes)
	return units.Size(math.Round(sizes[len(sizes)*9/10]))
}
