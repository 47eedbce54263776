package replay

import (
	"bufio"
	"context"
	"io"
	"math"
	"strconv"

	"aqmctl/testenv/result"
)

// WriteCSV prints a row for each tick, with the columns of a stored run.
func (r *Replay) WriteCSV(ctx context.Context, w io.Writer) error {
	out := bufio.NewWriter(w)
	line := []byte(result.Time + "," + result.QueuePackets + "," + result.Probability)
	r.algorithm.New(r.params).State(func(name string, _ float64) {
		line = append(line, ","+result.StatePrefix+name...)
	})
	number := func(_ string, v float64) { line = strconv.AppendFloat(append(line, ','), v, 'g', 6, 64) }
	line = append(line, '\n')
	err := r.Run(ctx, func(s Step) error {
		line = strconv.AppendFloat(line, math.Round(s.Seconds*1e6)/1e6, 'f', -1, 64)
		line = strconv.AppendInt(append(line, ','), int64(s.Packets), 10)
		number("", float64(s.Probability))
		s.State(number)
		_, err := out.Write(append(line, '\n'))
		line = line[:0]
		return err
	})
	if err != nil {
		return err
	}
	return out.Flush()
}

// Summary is a replay in a few figures, in the form that --json prints.
type Summary struct {
	Version         int               `json:"version"`
	Algorithm       string            `json:"algo"`
	Rate            int64             `json:"rate_bits_per_second"`
	Params          map[string]string `json:"params"`
	Samples         int               `json:"samples"`
	Steps           int               `json:"steps"`
	MeanQueue       float64           `json:"queue_mean_packets"`
	MeanProbability float64           `json:"probability_mean"`
	MaxProbability  float64           `json:"probability_max"`
}

// Summarise runs the replay for its summary.
func (r *Replay) Summarise(ctx context.Context) (Summary, error) {
	sum := Summary{
		Version: 1, Algorithm: r.algorithm.Name, Rate: int64(r.params.Link().Rate), Params: r.params.Strings(),
		Samples: len(r.samples), Steps: r.steps,
	}
	err := r.Run(ctx, func(s Step) error {
		sum.MeanQueue += float64(s.Packets)
		sum.MeanProbability += float64(s.Probability)
		sum.MaxProbability = max(sum.MaxProbability, float64(s.Probability))
		return nil
	})
	sum.MeanQueue /= float64(r.steps)
	sum.MeanProbability /= float64(r.steps)
	return sum, err
}
