// Package top is the live view: a list of the managed directions, charts or flows
// of the chosen one, and prompts that change its settings. It knows the daemon only
// by its requests.
package top

import (
	"context"
	"errors"
	"io"
	"sync"
	"time"

	tea "charm.land/bubbletea/v2"
	"github.com/charmbracelet/colorprofile"

	"aqmctl/internal/api"
)

// Client is what top needs of the daemon. It gets one call at a time.
type Client interface {
	Status(context.Context, api.StatusRequest) (api.Status, error)
	Flows(context.Context, api.FlowsRequest) (api.Traffic, error)
	Set(context.Context, api.SetRequest) (api.Result, error)
}

// Options say where top draws, and what.
type Options struct {
	In  io.Reader
	Out io.Writer
	// Interface, if set, is the only one shown.
	Interface string
	NoColor   bool
}

// Run shows the view until the user quits or ctx ends.
func Run(ctx context.Context, client Client, opts Options) error {
	ctx, cancel := context.WithCancel(ctx)
	d := &daemon{ctx: ctx, client: client, only: opts.Interface}
	// The caller may close the client, so no request may outlast this call.
	defer d.turn.Lock()
	defer cancel()

	options := []tea.ProgramOption{
		tea.WithContext(ctx), tea.WithInput(opts.In), tea.WithOutput(opts.Out), tea.WithoutSignalHandler(), tea.WithFPS(20),
	}
	if opts.NoColor {
		options = append(options, tea.WithColorProfile(colorprofile.ASCII))
	}
	if _, err := tea.NewProgram(newModel(d), options...).Run(); ctx.Err() == nil || errors.Is(err, tea.ErrProgramPanic) {
		return err
	}
	return nil
}

// daemon makes the requests of commands, which run side by side, take turns.
type daemon struct {
	ctx    context.Context
	client Client
	only   string
	turn   sync.Mutex
}

func (d *daemon) status() (api.Status, error) {
	d.turn.Lock()
	defer d.turn.Unlock()
	return d.client.Status(d.ctx, api.StatusRequest{Interface: d.only})
}

// set joins a trial that the interface has. With no time of its own, a change of a key
// that is on trial would stay for good.
func (d *daemon) set(req api.SetRequest) (api.Result, error) {
	d.turn.Lock()
	defer d.turn.Unlock()
	status, err := d.client.Status(d.ctx, api.StatusRequest{Interface: req.Interface})
	if err != nil {
		return api.Result{}, err
	}
	for _, a := range status.Attachments {
		if a.Interface == req.Interface && !a.Until.IsZero() {
			req.For = max(time.Until(a.Until), time.Nanosecond) // an overdue trial is still one
		}
	}
	return d.client.Set(d.ctx, req)
}
