package device

import (
	"math"
	"unsafe"

	"golang.org/x/sys/unix"

	"aqmctl/control/units"
)

// speed asks the driver for the port's speed. It uses the ioctl because sysfs
// shows the namespace in which it was mounted, which need not be ours.
func (k *Kernel) speed(name string) units.Rate {
	var settings struct { // struct ethtool_cmd
		cmd       uint32
		_         [8]byte
		speedLow  uint16
		_         [14]byte
		speedHigh uint16
		_         [14]byte
	}
	settings.cmd = unix.ETHTOOL_GSET
	err := k.Socket.Ethtool(name, unsafe.Pointer(&settings))
	megabits := uint32(settings.speedHigh)<<16 | uint32(settings.speedLow)
	if err != nil || megabits == math.MaxUint32 || megabits == math.MaxUint16 { // both mean unknown
		return 0
	}
	return units.Rate(megabits) * units.Mbit
}
