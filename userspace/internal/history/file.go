package history

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"time"

	"aqmctl/internal/queue"
)

// A link's file is compressed by gzip, whose checksum also tells one that is cut or corrupt.
// Inside is a header, as one line of JSON, and then numbers, the low byte first. For each
// timeline come the steps of its used slots; then the buckets of those slots for each scale;
// and then each column of each device, whole.

const (
	fileVersion = 1
	// largestFile is twice the most that a link can hold.
	largestFile = 8 << 20
)

type header struct {
	Version   int              `json:"version"`
	Boot      string           `json:"boot"`
	BootedAt  time.Time        `json:"booted_at"`
	Timelines []timelineHeader `json:"timelines"`
	Devices   []deviceHeader   `json:"devices"`
}

type timelineHeader struct {
	Next int `json:"next"`
	Used int `json:"used"`
	Own  int `json:"own"`
}

type deviceHeader struct {
	MAC     string     `json:"mac,omitempty"`
	Address netip.Addr `json:"address"`
	Name    string     `json:"name,omitempty"`
	Weight  float64    `json:"weight"`
	// Columns says which directions have one.
	Columns [len(sides)]bool `json:"columns"`
}

// numbers calls move for each stretch of them, in the file's order.
func (l *link) numbers(devices []*device, move func(numbers any) error) (err error) {
	for _, t := range l.timelines() {
		err = errors.Join(err, move(t.steps[:t.used]))
	}
	for _, s := range l.scales {
		err = errors.Join(err, move(s.buckets[:s.used]))
	}
	for _, d := range devices {
		for _, c := range d.columns {
			if c != nil && err == nil {
				err = move(c[:])
			}
		}
	}
	return err
}

// encode returns what compress makes a file of.
func (l *link) encode() ([]byte, error) {
	h := header{Version: fileVersion, Boot: l.boot, BootedAt: l.bootedAt.UTC()}
	for _, t := range l.timelines() {
		h.Timelines = append(h.Timelines, timelineHeader{t.next, t.used, t.own})
	}
	var devices []*device
	for id, d := range l.hosts.devices {
		devices = append(devices, d)
		h.Devices = append(h.Devices, deviceHeader{id.mac.String(), d.address, d.name, d.weight, [...]bool{d.columns[0] != nil, d.columns[1] != nil}})
	}
	var b bytes.Buffer
	if err := json.NewEncoder(&b).Encode(h); err != nil {
		return nil, err
	}
	err := l.numbers(devices, func(numbers any) error { return binary.Write(&b, binary.LittleEndian, numbers) })
	return b.Bytes(), err
}

// compress also signs the file, so that writerOf can tell it from any other daemon's.
func compress(encoded []byte, writer string) []byte {
	var b bytes.Buffer
	// The level exists, and a Buffer takes every write.
	w, _ := gzip.NewWriterLevel(&b, gzip.BestSpeed)
	w.Comment = writer
	_, _ = w.Write(encoded)
	_ = w.Close()
	return b.Bytes()
}

func writerOf(file []byte) string {
	r, err := gzip.NewReader(bytes.NewReader(file))
	if err != nil {
		return ""
	}
	return r.Comment
}

func decode(file []byte) (*link, error) {
	r, err := gzip.NewReader(bytes.NewReader(file))
	if err != nil {
		return nil, err
	}
	encoded, err := io.ReadAll(io.LimitReader(r, largestFile))
	if err != nil {
		return nil, err
	}
	first, rest, _ := bytes.Cut(encoded, []byte("\n"))
	var h header
	if err := json.Unmarshal(first, &h); err != nil {
		return nil, err
	}
	if h.Version != fileVersion {
		return nil, fmt.Errorf("it is of version %d, and this aqmctl reads version %d", h.Version, fileVersion)
	}
	l := newLink()
	devices, err := l.takeHeader(h)
	if err != nil {
		return nil, err
	}
	body := bytes.NewReader(rest)
	if err := l.numbers(devices, func(numbers any) error { return binary.Read(body, binary.LittleEndian, numbers) }); err != nil || body.Len() > 0 {
		return nil, errHeader
	}
	return l, nil
}

var errHeader = errors.New("its header does not fit its content")

// takeHeader returns the devices in the file's order.
func (l *link) takeHeader(h header) (devices []*device, err error) {
	l.boot, l.bootedAt = h.Boot, h.BootedAt
	timelines := l.timelines()
	if len(h.Timelines) != len(timelines) || len(h.Devices) > mostDevices+1 {
		return nil, errHeader
	}
	for i, t := range timelines {
		t.next, t.used, t.own = h.Timelines[i].Next, h.Timelines[i].Used, h.Timelines[i].Own
		if size := len(t.steps); t.own < 0 || t.own > t.used || t.used > size || t.next < 0 || t.next >= size || t.used < size && t.next != t.used {
			return nil, errHeader
		}
	}
	for _, stored := range h.Devices {
		d := &device{address: stored.Address, name: stored.Name, weight: stored.Weight}
		for side, used := range stored.Columns {
			if used {
				d.column(side)
			}
		}
		mac, _ := queue.ParseMAC(stored.MAC) // none is the zero one
		l.hosts.devices[identify(queue.Host{MAC: mac, Address: d.address})] = d
		devices = append(devices, d)
	}
	return devices, nil
}
