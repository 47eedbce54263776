package overhead

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"time"

	"github.com/vishvananda/netlink"

	"aqmctl/control/units"
	"aqmctl/internal/api"
	"aqmctl/internal/machine"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/userspace/client"
)

const (
	daemonRate = 100 * units.Mbit
	// settling is long enough for a link to fall asleep, and for the daemon to
	// give back what loading took.
	settling = 7 * time.Second
)

// A daemonRun is the real daemon on a testbed's router, started by this
// program's own attach. It ends by itself if the testbed goes first.
type daemonRun struct {
	*Bench
	bed     *testbed.Testbed
	client  api.Daemon
	process process
	Daemon
}

func (b *Bench) daemon(ctx context.Context) (_ *Daemon, err error) {
	d := daemonRun{Bench: b}
	if d.bed, err = testbed.New(testbed.Config{}); err != nil {
		return nil, err
	}
	defer d.bed.Close()
	if d.client, err = client.Open(d.bed.Router.Path()); err != nil {
		return nil, err
	}
	defer d.client.Close()
	defer func() {
		_, undone := d.client.Detach(context.WithoutCancel(ctx), api.DetachRequest{All: true})
		err = errors.Join(err, undone)
	}()
	for _, step := range []func(context.Context) error{d.commands, d.oneLink, d.manyLinks} {
		if err := step(ctx); err != nil && len(d.States) == 0 {
			return nil, err
		} else if err != nil {
			return &d.Daemon, err
		}
	}
	return &d.Daemon, nil
}

// timed runs this program on the router, and returns the milliseconds it took.
func (d *daemonRun) timed(ctx context.Context, args ...string) (ms float64, err error) {
	self, err := os.Executable()
	if err != nil {
		return 0, err
	}
	err = d.bed.Router.Do(func() error {
		start := time.Now()
		said, err := exec.CommandContext(ctx, self, args...).CombinedOutput()
		ms = 1000 * time.Since(start).Seconds()
		if err != nil {
			return fmt.Errorf("aqmctl %s: %w: %s", args[0], err, said)
		}
		return nil
	})
	return ms, errors.Join(ctx.Err(), err)
}

// commands times whole processes, as a user would, and leaves one link attached.
func (d *daemonRun) commands(ctx context.Context) error {
	const times = 5
	d.Progress("attach and set")
	rate := "rate=" + daemonRate.String()
	var first, next, set, untimed []float64
	for i := range times {
		for _, c := range []struct {
			into *[]float64
			args []string
		}{
			{&untimed, []string{"detach", testbed.WAN}},
			{&first, []string{"attach", testbed.WAN, rate}},
			{&next, []string{"attach", testbed.LAN, rate}},
			{&set, []string{"set", testbed.LAN, fmt.Sprintf("rate=%dmbit", 10+i)}},
			{&untimed, []string{"detach", testbed.LAN}},
		} {
			ms, err := d.timed(ctx, c.args...)
			if err != nil {
				return err
			}
			*c.into = append(*c.into, ms)
		}
	}
	d.FirstAttachMs, d.AttachMs, d.SetMs = median(first), median(next), median(set)
	var err error
	d.process, err = processIn(d.bed.Router.Path())
	return err
}

func (d *daemonRun) oneLink(ctx context.Context) error {
	if err := d.watch(ctx, 1, false, settling, 0); err != nil {
		return err
	}
	load, err := startTCP(d.bed, daemonRate, 20*time.Millisecond)
	if err != nil {
		return err
	}
	defer load.Close()
	return errors.Join(d.watch(ctx, 1, true, time.Second, 0), load.Err())
}

// manyLinks adds idle attachments, up to a tenth of the most and then to all.
func (d *daemonRun) manyLinks(ctx context.Context) error {
	for i := 1; i < d.Attachments; i += 2 {
		if err := d.bed.Router.Do(func() error { return addPair(i) }); err != nil {
			return fmt.Errorf("make a veth pair: %w", err)
		}
	}
	attached, before := 1, kernelMemory()
	for _, want := range []int{d.Attachments / 10, d.Attachments} {
		if want <= attached {
			continue
		}
		d.Progress(fmt.Sprintf("attaching %d links", want))
		start, added := time.Now(), want-attached
		for ; attached < want; attached++ {
			request := api.AttachRequest{Interface: idleName(attached), Given: map[string]string{"rate": daemonRate.String()}}
			if _, err := d.client.Attach(ctx, request); err != nil {
				return err
			}
		}
		each := 1000 * time.Since(start).Seconds() / float64(added)
		if err := d.watch(ctx, attached, false, settling, each); err != nil {
			return err
		}
		d.States[len(d.States)-1].KernelBytes = kernelMemory() - before
	}
	return nil
}

func idleName(i int) string { return "idle" + strconv.Itoa(i) }

func addPair(i int) error {
	pair := netlink.NewVeth(netlink.NewLinkAttrs())
	pair.Name, pair.PeerName = idleName(i), idleName(i+1)
	if err := netlink.LinkAdd(pair); err != nil {
		return err
	}
	return errors.Join(netlink.LinkSetUp(pair), netlink.LinkSetUp(&netlink.Veth{LinkAttrs: netlink.LinkAttrs{Name: pair.PeerName}}))
}

func (d *daemonRun) watch(ctx context.Context, links int, loaded bool, settle time.Duration, attachMs float64) error {
	state := State{Attachments: links, Loaded: loaded, AttachMs: attachMs}
	d.Progress("the daemon with " + state.label())
	if err := machine.Sleep(ctx, settle); err != nil {
		return err
	}
	start := time.Now()
	before, err := d.process.cpuTime()
	// Twice the window, since what an idle daemon does comes seconds apart.
	if err := errors.Join(err, machine.Sleep(ctx, 2*d.Window)); err != nil {
		return err
	}
	after, err := d.process.cpuTime()
	state.Core = float64(after-before) / float64(time.Since(start))
	state.ResidentBytes = d.process.resident()
	d.States = append(d.States, state)
	return err
}
