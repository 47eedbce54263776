package traffic

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"aqmctl/testenv/internal/testbed"
)

func (g *group) openAccess(bed *testbed.Testbed) error {
	for range g.spec.AccessLinks() {
		priority, err := bed.AccessLink(g.path.Source.Host, g.spec.Access.Rate)
		if err != nil {
			return err
		}
		g.access = append(g.access, priority)
	}
	return nil
}

// useAccess has a flow's sender use its access link, if it has one.
func (g *group) useAccess(sender connection, flow int) error {
	if g.access == nil {
		return nil
	}
	s, ok := sender.(*stream)
	if !ok {
		return errors.New("only the kernel's TCP can have an access link")
	}
	var failed error
	err := s.raw.Control(func(fd uintptr) {
		failed = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_PRIORITY, int(g.access[flow%len(g.access)]))
	})
	if err := errors.Join(err, failed); err != nil {
		return fmt.Errorf("use an access link: %w", err)
	}
	return nil
}
