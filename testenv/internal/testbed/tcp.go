package testbed

import (
	"encoding/binary"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/google/nftables"
	"github.com/google/nftables/expr"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// TCP is how every host's TCP departs from Linux's own. The zero value does not.
type TCP struct {
	NoSACK, NoDelayedACKs bool
	// InitialWindow is in segments.
	InitialWindow int
	// MaxWindow, of at most 65,535 bytes, is the most that a receiver offers.
	MaxWindow units.Size
	MinRTO    time.Duration
}

// tcpSysctls are all that bear on a result. A new namespace copies some from the
// machine, and the defaults of others change between kernels. One that starts
// with "-" is missing from some kernels.
var tcpSysctls = []string{
	// A path asks for ECN through its route, and keeps it when a SYN is lost.
	"tcp_ecn=2", "tcp_ecn_fallback=0",
	"tcp_no_metrics_save=1",
	// Over an hour of tries, so that a starved flow is measured and does not end the run.
	"tcp_syn_retries=40", "tcp_synack_retries=40", "tcp_retries2=40",
	"tcp_rmem=4096 8388608 134217728", "tcp_wmem=4096 262144 134217728",

	// The rest are the defaults of Linux 6.12.
	"tcp_sack=1", "tcp_dsack=1", "tcp_timestamps=1", "tcp_window_scaling=1", "tcp_moderate_rcvbuf=1",
	"tcp_recovery=1", "tcp_early_retrans=3", "tcp_frto=2", "tcp_reordering=3", "tcp_max_reordering=300",
	"tcp_retrans_collapse=1", "tcp_thin_linear_timeouts=0", "tcp_mtu_probing=0", "tcp_min_rtt_wlen=300",
	"-tcp_syn_linear_timeouts=4", "-tcp_rto_min_us=200000", "-tcp_rto_max_ms=120000",
	"tcp_slow_start_after_idle=1", "tcp_autocorking=1", "tcp_limit_output_bytes=1048576",
	"tcp_pacing_ss_ratio=200", "tcp_pacing_ca_ratio=120", "tcp_min_tso_segs=2", "tcp_tso_win_divisor=3", "-tcp_tso_rtt_log=9",
	"tcp_comp_sack_nr=44", "tcp_comp_sack_delay_ns=1000000", "-tcp_comp_sack_slack_ns=100000", "-tcp_comp_sack_rtt_percent=5",
	"-tcp_pingpong_thresh=1", "-tcp_backlog_ack_defer=1", "-tcp_shrink_window=0",
}

// setTCP gives a new host its TCP. What a route decides is left to tune.
func (h *Host) setTCP(t TCP, families []bool) error {
	h.tcp = t
	var settings []string
	for _, s := range tcpSysctls {
		settings = append(settings, strings.Replace(s, "tcp_", "ipv4/tcp_", 1))
	}
	if t.NoSACK {
		settings = append(settings, "ipv4/tcp_sack=0")
	}
	if t.MaxWindow == 0 {
		return h.sysctl(settings...)
	}
	if err := h.capWindow(uint16(t.MaxWindow), families); err != nil {
		return fmt.Errorf("limit TCP's window (modprobe nf_tables): %w", err)
	}
	return h.sysctl(append(settings, "ipv4/tcp_window_scaling=0")...)
}

func (t TCP) tune(route *netlink.Route) {
	route.InitCwnd = t.InitialWindow
	route.RtoMin, route.RtoMinLock = int(t.MinRTO.Milliseconds()), t.MinRTO > 0
	if t.NoDelayedACKs {
		route.QuickACK = 1
	}
}

// capWindow lowers the window in each segment that leaves. Linux's own clamps
// give way as it learns what a segment costs in memory.
func (h *Host) capWindow(bytes uint16, families []bool) error {
	const windowAt, checksumAt = 14, 16
	window := binary.BigEndian.AppendUint16(nil, bytes)
	return h.onOutput("window", families,
		&expr.Meta{Register: 1, Key: expr.MetaKeyL4PROTO},
		&expr.Cmp{Register: 1, Data: []byte{unix.IPPROTO_TCP}},
		&expr.Payload{DestRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: windowAt, Len: 2},
		&expr.Cmp{Register: 1, Op: expr.CmpOpGt, Data: window},
		&expr.Immediate{Register: 1, Data: window},
		&expr.Payload{
			OperationType: expr.PayloadWrite, SourceRegister: 1, Base: expr.PayloadBaseTransportHeader, Offset: windowAt, Len: 2,
			CsumType: unix.NFT_PAYLOAD_CSUM_INET, CsumOffset: checksumAt,
		})
}

// onOutput applies a rule, in a table of that name, to all that the host sends.
func (h *Host) onOutput(name string, families []bool, rule ...expr.Any) error {
	nft, err := nftables.New(nftables.WithNetNSFd(int(h.ns)))
	if err != nil {
		return err
	}
	for _, ipv6 := range families {
		table := &nftables.Table{Family: nftables.TableFamilyIPv4, Name: name}
		if ipv6 {
			table.Family = nftables.TableFamilyIPv6
		}
		chain := &nftables.Chain{
			Name: "out", Table: nft.AddTable(table), Type: nftables.ChainTypeFilter,
			Hooknum: nftables.ChainHookOutput, Priority: nftables.ChainPriorityFilter,
		}
		nft.AddRule(&nftables.Rule{Table: table, Chain: nft.AddChain(chain), Exprs: rule})
	}
	return nft.Flush()
}

// TCPSysctls reads back from the sender those that this kernel has.
func (b *Testbed) TCPSysctls() map[string]string {
	values := map[string]string{}
	_ = b.Sender.Do(func() error {
		for _, s := range tcpSysctls {
			name, _, _ := strings.Cut(strings.TrimPrefix(s, "-"), "=")
			if text, err := os.ReadFile("/proc/sys/net/ipv4/" + name); err == nil {
				values[name] = strings.Join(strings.Fields(string(text)), " ")
			}
		}
		return nil
	})
	return values
}
