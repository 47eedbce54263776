package runner

import (
	"aqmctl/control/units"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/qdisc"
)

// TryPeer installs a peer in a namespace of its own. The error matches
// qdisc.ErrMissing if the kernel lacks it.
func TryPeer(kind string) error {
	host, err := testbed.NewHost()
	if err != nil {
		return err
	}
	defer host.Close()
	loopback, err := qdisc.Open(host.Namespace(), "lo")
	if err != nil {
		return err
	}
	defer loopback.Close()
	return loopback.Install(qdisc.Peer{Kind: kind, Rate: units.Mbit, Frame: 1514})
}
