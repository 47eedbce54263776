package runner

import (
	"errors"
	"strings"

	"aqmctl/internal/settings"
	"aqmctl/testenv/result"
	"aqmctl/testenv/scenario"
	"aqmctl/testenv/variant"
)

// A Job is one run to make.
type Job struct {
	Scenario *scenario.Scenario
	Variant  variant.Variant
	Sweep    result.Sweep
	Seed     uint64
	Shard    *result.Shard
}

func (j Job) String() string {
	return strings.Join(strings.Fields(j.Scenario.Name+" "+j.Variant.Text+" "+j.Sweep.String()), " ")
}

// settled lays the variant's settings over the scenario's.
func (j Job) settled() variant.Variant {
	return j.Variant.Over(j.Scenario.Settings, j.Scenario.AlgoSettings[j.Variant.Name])
}

func (j Job) check() error { return j.Scenario.Check(j.settled()) }

// batches reports whether the job turns on htb's switch, which every testbed shares.
func (j Job) batches() bool {
	if _, isPeer := j.Variant.Peer(); isPeer {
		return false
	}
	for key, value := range j.settled().Given {
		_, name, _ := settings.CutDirection(key)
		if on, _ := settings.ParseSwitch(value); on && name == "batch" {
			return true
		}
	}
	return false
}

// Permit refuses jobs that the options do not provide for.
func (o Options) Permit(jobs []Job) error {
	if o.Capture && o.Out == "" {
		return errors.New("--pcap needs a folder to store the packets in: add --out")
	}
	for _, j := range jobs {
		if o.Parallel > 1 && j.batches() != jobs[0].batches() {
			return errors.New("batch=on would reach the other variants' testbeds too: leave out --parallel")
		}
		if err := j.Scenario.CheckCommands(o.AllowCommands); err != nil {
			return err
		}
	}
	return nil
}
