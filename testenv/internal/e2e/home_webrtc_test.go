package e2e

import (
	"bytes"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"aqmctl/control/units"
	"aqmctl/internal/testkit"
	"aqmctl/testenv/internal/testbed"
)

// The field case: pion calls from behind NAT, on a host that also has 16 flows each way.
func TestARealWebRTCCallLosesNothing(t *testing.T) {
	testkit.Slow(t)
	if testkit.InVM() {
		t.Skip("the VM has no compiler for the call's program")
	}
	program := filepath.Join(t.TempDir(), "webrtc")
	if out, err := exec.Command("go", "build", "-C", "../webrtc", "-buildvcs=false", "-o", program).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	m := measures(t, testkit.MeasuresNatively)
	l := newLab(t, atHome())
	l.attach(noBTF, "wan rate=9.5mbit ingress.rate=45mbit")
	path, err := l.Path(testbed.PathSpec{Home: 1, RTT: hostsRTT})
	l.must(err)
	l.start(45*units.Mbit, hostFlows(1, 16, egress), hostFlows(1, 16, ingress))
	time.Sleep(time.Second)

	near := exec.CommandContext(t.Context(), program, "offer", path.Source.Addr.String())
	far := exec.CommandContext(t.Context(), program, "answer", path.Sink.Addr.String())
	var down, up bytes.Buffer
	near.Stderr, far.Stderr = &down, &up
	near.Stdin, err = far.StdoutPipe()
	l.must(err)
	far.Stdin, err = near.StdoutPipe()
	l.must(errors.Join(err, atUsualPriority(path.Source.Host, near.Start), atUsualPriority(path.Sink.Host, far.Start)))
	eventually(t, patience, "the call is found in both directions", func() bool {
		both := l.status().Attachments
		return both[0].Calls.Active == 1 && both[1].Calls.Active == 1
	})
	if err := errors.Join(near.Wait(), far.Wait()); err != nil {
		t.Fatalf("%v\n%s%s", err, &down, &up)
	}
	for name, said := range map[string]*bytes.Buffer{"down": &down, "up": &up} {
		var received, expected float64
		if _, err := fmt.Sscanf(said.String(), "%f of %f", &received, &expected); err != nil || expected < 1000 {
			t.Fatalf("%s: %v: %s", name, err, said)
		}
		testkit.Within(m, "the loss on the way "+name+", in percent", 100-100*received/expected, 0, 0.5)
	}
}
