package doctor

import (
	"strings"
	"testing"
	"testing/fstest"
)

func TestBatchesAreSuggestedWhereCPUIsShort(t *testing.T) {
	t.Parallel()
	const idle, forwarding = "cpu0 10 0 10 970 0 0 10 0 0 0\n", "cpu9 10 0 10 680 0 0 300 0 0 0\n"
	four := strings.Repeat(idle, 4)
	for _, c := range []struct {
		cores, load, parameter string
		status                 Status
		says                   string
	}{
		{four, "9.00 3.90 1.00 1/90 7", "0\n", OK, "4 cores, with time to spare"},
		{four, "0.10 4.50 1.00 1/90 7", "0\n", Warning, "batch=on"},
		{four + forwarding, "0.10 0.10 0.10 1/90 7", "", Warning, "30 %"},
		{idle, "", "0\n", OK, "attach with batch=on"},
		{forwarding, "9.00 9.00 9.00 1/90 7", "1\n", OK, "sends in batches"},
	} {
		e := checker{files: fstest.MapFS{
			"proc/stat":    {Data: []byte("cpu  1 1 1 1 1 1 900 0 0 0\n" + c.cores + "intr 1 2 3 4 5 6 700 8\n")},
			"proc/loadavg": {Data: []byte(c.load)},
			"sys/module/sch_htb/parameters/htb_hysteresis": {Data: []byte(c.parameter)},
		}}
		e.cpu()
		want(t, e.findings, "cpu", c.status, c.says)
	}
}
