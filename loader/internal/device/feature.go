package device

import (
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"

	"aqmctl/internal/queue"
	"aqmctl/loader/internal/rtnl"
)

// mostFeatures is four times today's number. The kernel counts them in blocks of 32.
const mostFeatures = 256

// Feature reports whether one that ethtool -k lists is on, and whether it cannot be
// changed. A device that does not answer has none.
func (k *Kernel) Feature(device, name string) (on, fixed bool) {
	features := struct { // struct ethtool_gfeatures
		cmd, size uint32
		blocks    [mostFeatures / 32]struct{ available, requested, active, neverChanged uint32 }
	}{cmd: unix.ETHTOOL_GFEATURES, size: mostFeatures / 32}
	bit, _, err := k.featureBit(device, name)
	if err != nil || k.Socket.Ethtool(device, unsafe.Pointer(&features)) != nil {
		return false, true
	}
	block := features.blocks[bit/32]
	return block.active>>(bit%32)&1 != 0, block.available>>(bit%32)&1 == 0
}

// SetFeature asks for a feature to be on or off. It is no error if the driver
// declines, or if the device has gone.
func (k *Kernel) SetFeature(f queue.Feature, on bool) error {
	what := "turn off " + f.Name
	if on {
		what = "turn on " + f.Name
	}
	err := k.Take(what, "", func() error {
		dev, err := k.Link(f.Index)
		if err != nil {
			return err
		}
		bit, count, err := k.featureBit(dev.Name, f.Name)
		if err != nil {
			return err
		}
		request := struct { // struct ethtool_sfeatures
			cmd, size uint32
			blocks    [mostFeatures / 32]struct{ valid, requested uint32 }
		}{cmd: unix.ETHTOOL_SFEATURES, size: (count + 31) / 32}
		block := &request.blocks[bit/32]
		if block.valid = 1 << (bit % 32); on {
			block.requested = block.valid
		}
		return k.Socket.Ethtool(dev.Name, unsafe.Pointer(&request))
	})
	if rtnl.Absent(err) {
		return nil
	}
	return err
}

// featureBit finds a feature among those that the kernel has, and counts them.
func (k *Kernel) featureBit(device, name string) (bit int, count uint32, err error) {
	const featureNames = 4 // ETH_SS_FEATURES
	names := struct {      // struct ethtool_gstrings
		cmd, set, count uint32
		each            [mostFeatures][32]byte
	}{cmd: unix.ETHTOOL_GSTRINGS, set: featureNames}
	if err := k.Socket.Ethtool(device, unsafe.Pointer(&names)); err != nil {
		return 0, 0, err
	}
	if bit = slices.IndexFunc(names.each[:], func(each [32]byte) bool { return rtnl.CString(each[:]) == name }); bit < 0 {
		return 0, 0, unix.ENOENT
	}
	return bit, names.count, nil
}
