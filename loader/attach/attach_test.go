package attach

import (
	"strings"
	"testing"

	"aqmctl/internal/queue"
)

func TestAttachAndDetach(t *testing.T) {
	t.Parallel()
	for _, dir := range directions {
		t.Run(string(dir), func(t *testing.T) {
			f := newFixture(t)
			before := f.Snapshot()
			shape := plainShape
			shape.Fair = queue.FairFlow
			rec, q := f.attach("eth0", dir, shape)
			f.flows(1472)

			carrier := map[queue.Direction]string{queue.Egress: "eth0", queue.Ingress: rec.IFB}[dir]
			wantText(t, f.Snapshot(), "qdisc tbf a9c0: dev "+carrier+" root", "class htb a9c1:1 root rate 20Mbit",
				"qdisc bfifo aa04: dev "+carrier, "direct-action")
			if sent := f.TC("-s class show dev %s classid a9c1:1", carrier); idle(sent) {
				t.Errorf("nothing passed the link:\n%s", sent)
			}
			if health := f.state(rec); health.State != queue.Intact || len(health.Warnings) > 0 || q.Status().Lanes != 4 {
				t.Errorf("health %+v with %d lanes", health, q.Status().Lanes)
			}
			for range 2 {
				f.must(f.k.Detach(rec))
				f.unchanged(before)
			}
			f.flows(1472)
		})
	}
}

func idle(stats string) bool { return strings.Contains(stats, "Sent 0 bytes") }
