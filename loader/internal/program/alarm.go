package program

import (
	"encoding/binary"
	"errors"
	"os"
	"sync"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/ringbuf"
)

// alarm is the ring through which programs wake a sleeping controller.
type alarm struct {
	ring   *ebpf.Map
	reader *ringbuf.Reader
	record ringbuf.Record

	// Where nothing may be mapped there is no reader, and alarms come by raise.
	raised   chan uint32
	silenced chan struct{}
	once     sync.Once
}

func newAlarm(spec *ebpf.MapSpec, copied bool) (*alarm, error) {
	ring, err := ebpf.NewMap(spec)
	if err != nil {
		return nil, err
	}
	a := &alarm{ring: ring, raised: make(chan uint32), silenced: make(chan struct{})}
	if !copied {
		if a.reader, err = ringbuf.NewReader(ring); err != nil {
			return nil, errors.Join(err, ring.Close())
		}
	}
	return a, nil
}

func (a *alarm) raise(id uint32) {
	select {
	case a.raised <- id:
	case <-a.silenced:
	}
}

func (a *alarm) silence() error {
	if a.once.Do(func() { close(a.silenced) }); a.reader == nil {
		return nil
	}
	return a.reader.Close()
}

func (a *alarm) close() error { return errors.Join(a.silence(), a.ring.Close()) }

// WaitAlarm blocks until a queue forms under a program that was told to Sleep,
// and returns the id that it was loaded with. One goroutine may call it.
func (p *Loader) WaitAlarm() (id uint32, err error) {
	if p.alarm.reader == nil {
		select {
		case id := <-p.alarm.raised:
			return id, nil
		case <-p.alarm.silenced:
			return 0, os.ErrClosed
		}
	}
	if err := p.alarm.reader.ReadInto(&p.alarm.record); err != nil {
		return 0, err
	}
	return binary.NativeEndian.Uint32(p.alarm.record.RawSample), nil
}
