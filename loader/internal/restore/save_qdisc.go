package restore

import (
	"math"
	"math/big"
	"slices"
	"time"

	"github.com/vishvananda/netlink/nl"

	"aqmctl/control/units"
	"aqmctl/loader/internal/rtnl"
)

// Attributes that the netlink library has no name for.
const (
	tcaHTBOffload       = 9
	tcaCodelCEThreshold = 5
	tcaPIETarget        = 1
	tcaFQPIETarget      = 3
	tcaCakeNAT          = 11
	tcaREDParms         = 1
	tcaREDTable         = 2
	tcaREDFlags         = 4
	tcaStabBase         = 1
	tcaStabData         = 2
)

// saveQdisc mends the options of the kinds that do not take back what they
// report, and refuses those with state that they do not report at all.
func saveQdisc(q rtnl.Object) (rtnl.Object, error) {
	kept := rtnl.Object{Kind: q.Kind, Handle: q.Handle, Parent: q.Parent, Options: slices.Clone(q.Options), Stab: sizeTable(q.Stab)}
	list := rtnl.ParseAttrs(kept.Options) // edits to the values reach kept
	switch q.Kind {
	case "pfifo", "bfifo", "pfifo_head_drop", "pfifo_fast", "noqueue", "mq", "prio", "fq", "hfsc", "drr", "qfq":
	case "htb":
		global := list.Get(nl.TCA_HTB_INIT)
		if list.Get(tcaHTBOffload) != nil || len(global) < nl.SizeofTcHtbGlob {
			return kept, cannotRestore(q.String(), "it is offloaded to the hardware")
		}
		glob := nl.DeserializeTcHtbGlob(global)
		glob.Version, glob.DirectPkts = rtnl.HTBVersion, 0
	case "tbf":
		kept.Options = append(list, tbfBursts(list)...).Encode()
	case "fq_codel":
		// Times are kept in units of 1,024 ns, and rounded down both ways.
		raise(list, 1, nl.TCA_FQ_CODEL_TARGET, nl.TCA_FQ_CODEL_INTERVAL, nl.TCA_FQ_CODEL_CE_THRESHOLD)
	case "codel":
		raise(list, 1, nl.TCA_FQ_CODEL_TARGET, nl.TCA_FQ_CODEL_INTERVAL, tcaCodelCEThreshold)
	case "pie":
		// The same in units of 64 ns, of which 8 µs is a whole number.
		raise(list, min(list.U32(tcaPIETarget)%8, 1), tcaPIETarget)
	case "fq_pie":
		raise(list, min(list.U32(tcaFQPIETarget)%8, 1), tcaFQPIETarget)
	case "sfq":
		// Giving a limit, even the default, caps the number of flows at it.
		const limitAt, flowsAt = 8, 16 // in struct tc_sfq_qopt
		if rtnl.U32At(kept.Options, flowsAt) > rtnl.U32At(kept.Options, limitAt) {
			rtnl.Native.PutUint32(kept.Options[limitAt:], 0)
		}
	case "cake", "cake_mq":
		if list.U32(tcaCakeNAT) == 0 { // even "off" is refused by a kernel with no conntrack
			kept.Options = list.Without(tcaCakeNAT).Encode()
		}
	case "red":
		kept.Options = redOptions(list).Encode()
	case "netem":
		const jitterAt = 20 // in struct tc_netem_qopt
		if rtnl.U32At(q.Options, jitterAt) != 0 {
			return kept, cannotRestore(q.String(), "the kernel does not report the distribution of its jitter")
		}
	default:
		return kept, cannotRestore(q.String(), "aqmctl does not know that kind's options")
	}
	return kept, nil
}

func raise(list rtnl.Attrs, by uint32, ids ...uint16) {
	for _, id := range ids {
		if value := list.Get(id); len(value) == 4 {
			rtnl.Native.PutUint32(value, rtnl.Native.Uint32(value)+by)
		}
	}
}

// tbfBursts gives a tbf's bursts in bytes again. They are reported as a time,
// rounded down, and a burst one byte short of a frame drops every full frame.
func tbfBursts(list rtnl.Attrs) (bursts rtnl.Attrs) {
	raw := list.Get(nl.TCA_TBF_PARMS)
	if len(raw) < nl.SizeofTcTbfQopt {
		return nil
	}
	parms := nl.DeserializeTcTbfQopt(raw)
	add := func(id uint16, spec nl.TcRateSpec, rate64 uint16, ticks uint32) {
		rate := max(uint64(spec.Rate), rtnl.U64At(list.Get(rate64), 0))
		if rate == 0 || spec.Linklayer == nl.LINKLAYER_ATM {
			return
		}
		if size := largestBurst(rate, ticks) - int64(spec.Overhead); size > 0 && size <= math.MaxUint32 {
			bursts = append(bursts, rtnl.U32Attr(id, uint32(size)))
		}
	}
	add(nl.TCA_TBF_BURST, parms.Rate, nl.TCA_TBF_RATE64, parms.Buffer)
	add(nl.TCA_TBF_PBURST, parms.Peakrate, nl.TCA_TBF_PRATE64, parms.Mtu)
	return bursts
}

// largestBurst returns the most bytes that the kernel reports as that many
// ticks at a rate in bytes a second, or 0 if no number of bytes gives them.
func largestBurst(bytesPerSecond uint64, ticks uint32) int64 {
	perTick := new(big.Rat).SetFrac(new(big.Int).SetUint64(bytesPerSecond), big.NewInt(int64(time.Second/rtnl.SchedTick)))
	from := new(big.Rat).Mul(perTick, big.NewRat(int64(ticks), 1))
	to := new(big.Rat).Add(from, perTick)
	size := new(big.Int).Quo(to.Num(), to.Denom()).Int64()
	// The kernel's time for a byte is a binary fraction, rounded down. Only
	// where that is exact does a size on the boundary belong to the next tick.
	if exact := (uint64(time.Second)<<30)%bytesPerSecond == 0; exact && to.IsInt() {
		size--
	}
	if big.NewRat(size, 1).Cmp(from) < 0 {
		return 0
	}
	return size
}

// redOptions supplies the table by which the average decays on an idle link.
// It is a ramp to 31, and the reported scale puts its end between 256 and 512
// entries out; their geometric mean is the best guess.
func redOptions(list rtnl.Attrs) rtnl.Attrs {
	const flagsAt, rampEnd, longest = 15, 362, 31
	if parms := list.Get(tcaREDParms); len(parms) > flagsAt && list.Get(tcaREDFlags) != nil {
		parms[flagsAt] = 0 // reported in both places, and accepted in one
	}
	table := make([]byte, 256)
	for i := range table {
		table[i] = byte(i * longest / rampEnd)
	}
	table[len(table)-1] = longest
	return append(list, rtnl.Attr{Kind: tcaREDTable, Value: table})
}

// sizeTable works out a stab's table, of which only the parameters are reported.
func sizeTable(stab []byte) []byte {
	base := rtnl.ParseAttrs(stab).Get(tcaStabBase)
	const linkLayerAt, mpuAt, entriesAt = 8, 12, 20 // in struct tc_sizespec
	entries := int(rtnl.U32At(base, entriesAt))
	if entries == 0 {
		return stab
	}
	cellLog, sizeLog := base[0], base[1]
	framing := units.Framing{MPU: units.Size(rtnl.U32At(base, mpuAt))}
	if rtnl.U32At(base, linkLayerAt) == nl.LINKLAYER_ATM {
		framing.Cells = units.ATM
	}
	var table []byte
	for i := range entries {
		table = rtnl.Native.AppendUint16(table, uint16(framing.Cost(units.Size(i+1)<<cellLog, 0)>>sizeLog))
	}
	return rtnl.Attrs{{Kind: tcaStabBase, Value: base}, {Kind: tcaStabData, Value: table}}.Encode()
}
