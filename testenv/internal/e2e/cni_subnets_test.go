package e2e

import (
	"testing"
)

func TestCNILeavesUnshapedSubnetsAlone(t *testing.T) {
	t.Parallel()
	const gateway, sent = "10.88.0.1", 30
	for subnet, unshaped := range map[string]bool{gateway + "/32": true, "10.88.0.2/31": false} { // the second has the pod itself
		n := newNode(t)
		p := n.startPod(n.network("ptp", `{"type": "aqmctl", "ingressRate": 20000000, "egressRate": 20000000, "unshapedSubnets": ["`+subnet+`"]}`), 0, 0)
		for _, pipe := range []datagramPipe{n.datagramPipe(p.Host, n.Router, gateway), n.datagramPipe(n.Router, p.Host, p.addr.String())} {
			pipe.burst(sent, 100)
		}
		list := n.status().Attachments
		for _, a := range list {
			if len(list) != 2 || a.Counters.Offered < sent != unshaped {
				t.Errorf("with %s unshaped, the queue on %s had %d packets", subnet, a.Direction, a.Counters.Offered)
			}
		}
	}
}
