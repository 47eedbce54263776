package runner

import (
	"cmp"
	"context"
	"errors"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"

	"aqmctl/internal/machine"
	"aqmctl/testenv/internal/autorate"
	"aqmctl/testenv/internal/testbed"
	"aqmctl/testenv/qdisc"
)

// pingers numbers the echoes of the two directions apart.
var pingers atomic.Uint32

// steer moves a peer's rate by the autorate rule until the run ends. The pings
// start at the router and pass through the peer, as the script's do.
func (r *run) steer(queue *qdisc.Device, k *kernelPeer) error {
	if r.Scenario.Direct() {
		return errors.New("min-rate and max-rate steer cake by pings across a modem, and this scenario has no [modem]")
	}
	var conn net.PacketConn
	if err := r.bed.Router.Do(func() (err error) { conn, err = net.ListenPacket("ip4:icmp", "0.0.0.0"); return err }); err != nil {
		return err
	}
	ctx, stop := context.WithCancel(context.Background())
	var running sync.WaitGroup
	r.undo = append(r.undo, func() { stop(); conn.Close(); running.Wait() })

	peer, start, id := k.peer, time.Now(), int(uint16(pingers.Add(1)))
	running.Go(func() {
		reflectors := testbed.Reflectors(false)
		for n := 0; machine.Sleep(ctx, time.Duration(n)*autorate.PingEvery-time.Since(start)) == nil; n++ {
			sent, _ := time.Now().MarshalBinary()
			request, _ := (&icmp.Message{Type: ipv4.ICMPTypeEcho, Body: &icmp.Echo{ID: id, Seq: n, Data: sent}}).Marshal(nil)
			// One that a full queue refuses is lost, like any other.
			_, _ = conn.WriteTo(request, &net.IPAddr{IP: reflectors[n%len(reflectors)].AsSlice()})
		}
	})
	running.Go(func() {
		rule := autorate.New(peer.Rate, cmp.Or(peer.Least, peer.Rate), cmp.Or(peer.Most, peer.Rate))
		for buffer := make([]byte, 128); ; {
			n, _, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			var sent time.Time
			reply, err := icmp.ParseMessage(ipv4.ICMPTypeEchoReply.Protocol(), buffer[:n])
			if err != nil || reply.Type != ipv4.ICMPTypeEchoReply {
				continue
			}
			echo, _ := reply.Body.(*icmp.Echo)
			stats, err := queue.Stats()
			if err != nil || echo.ID != id || sent.UnmarshalBinary(echo.Data) != nil {
				continue
			}
			if rate := rule.Reply(time.Since(start), time.Since(sent), stats.Sent); rate != peer.Rate {
				if peer.Rate = rate; queue.SetRate(peer) == nil {
					k.rate.Store(int64(rate))
				}
			}
		}
	})
	return nil
}
