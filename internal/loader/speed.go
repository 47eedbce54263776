package loader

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
	var request struct { // struct ifreq
		name [unix.IFNAMSIZ]byte
		data unsafe.Pointer
		_    [24]byte
	}
	settings.cmd = unix.ETHTOOL_GSET
	copy(request.name[:], name)
	request.data = unsafe.Pointer(&settings)

	k.conn.mu.Lock()
	defer k.conn.mu.Unlock()
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(k.conn.fd), unix.SIOCETHTOOL, uintptr(unsafe.Pointer(&request)))
	megabits := uint32(settings.speedHigh)<<16 | uint32(settings.speedLow)
	if errno != 0 || megabits == math.MaxUint32 || megabits == math.MaxUint16 { // both mean unknown
		return 0
	}
	return units.Rate(megabits) * units.Mbit
}
