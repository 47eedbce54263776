package runner

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/result"
)

// A capture spools the packets of one end of the testbed to a file with no name.
type capture struct {
	name     string
	tap      *testbed.Tap
	spool    *os.File
	buffered *bufio.Writer
	pcap     *pcapgo.Writer
}

// startCaptures spools in dir, where the run is to be stored.
func (r *run) startCaptures(dir string) error {
	for i, host := range []*testbed.Host{r.bed.Sender, r.bed.Receiver} {
		tap, err := host.Tap()
		if err != nil {
			return err
		}
		r.undo = append(r.undo, tap.Close)
		spool, err := os.CreateTemp(dir, ".pcap-")
		if err != nil {
			return err
		}
		c := &capture{name: []string{"inside.pcap", "outside.pcap"}[i], tap: tap, spool: spool, buffered: bufio.NewWriterSize(spool, 1<<18)}
		c.pcap, r.captures = pcapgo.NewWriterNanos(c.buffered), append(r.captures, c)
		r.undo = append(r.undo, c.discard)
		if err := errors.Join(os.Remove(spool.Name()), c.pcap.WriteFileHeader(testbed.TapLength, layers.LinkTypeRaw)); err != nil {
			return err
		}
	}
	return nil
}

func (c *capture) drain() error {
	for p := range c.tap.Packets {
		whole, _ := p.Lengths()
		if err := c.pcap.WritePacket(gopacket.CaptureInfo{Timestamp: p.At, CaptureLength: len(p.Head), Length: whole}, p.Head); err != nil {
			return fmt.Errorf("write %s: %w", c.name, err)
		}
	}
	return nil
}

// finish hands the spool over to whoever stores the run.
func (c *capture) finish() (result.File, error) {
	if err := c.buffered.Flush(); err != nil {
		return result.File{}, fmt.Errorf("write %s: %w", c.name, err)
	}
	spool := c.spool
	c.spool = nil
	_, err := spool.Seek(0, io.SeekStart)
	return result.File{Name: c.name, Content: spool}, err
}

func (c *capture) discard() {
	if c.spool != nil {
		_ = c.spool.Close()
	}
}
