package traffic

import (
	"fmt"
	"math"

	"golang.org/x/sys/unix"
)

// makeScalable gives a socket DCTCP, which cuts its window by the share of
// packets that were marked and, as a receiver, echoes each mark. It is paced, as
// RFC 9331 asks of a sender on ECT(1): any limit at all turns TCP's own pacing on.
func makeScalable(fd int) error {
	if err := unix.SetsockoptString(fd, unix.IPPROTO_TCP, unix.TCP_CONGESTION, "dctcp"); err != nil {
		return fmt.Errorf(`cc = "l4s" needs DCTCP, which this kernel lacks (modprobe tcp_dctcp, or add --vm): %w`, err)
	}
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_MAX_PACING_RATE, math.MaxInt32)
}
