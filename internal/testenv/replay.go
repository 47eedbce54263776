package testenv

import (
	"context"
	"io"

	"aqmctl/internal/testenv/replay"
)

// A Replay is recorded queue samples and the controller to step through them.
type Replay struct{ replay *replay.Replay }

// ReplayRequest is a replay as the user spelt it. Any but Path may be empty.
type ReplayRequest struct {
	// Path is a CSV file, or the folder of a stored run.
	Path string
	// Algo is a name with any settings, such as "wdse:window=16".
	Algo string
	// Rate and Frame are the link's rate and the size of a full packet.
	Rate, Frame string
	// Decimal is "point" or "comma".
	Decimal string
}

// OpenReplay checks the request and reads the recording.
func OpenReplay(r ReplayRequest) (*Replay, error) {
	opened, err := replay.Open(replay.Request(r))
	if err != nil {
		return nil, err
	}
	return &Replay{opened}, nil
}

// Notes say what the replay had to assume.
func (r *Replay) Notes() []string { return r.replay.Notes }

// Print writes a CSV row for each tick, or a summary as JSON.
func (r *Replay) Print(ctx context.Context, w io.Writer, asJSON bool) error {
	if !asJSON {
		return r.replay.WriteCSV(ctx, w)
	}
	summary, err := r.replay.Summarise(ctx)
	if err != nil {
		return err
	}
	return printJSON(w, summary)
}
