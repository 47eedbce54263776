// Command webrtc is one end of a real WebRTC call, for the tests. It sends sound and 2.5 Mbit/s
// of picture, and says how much of the other end's arrived. It is a module of its own, so
// that pion stays out of the product's go.mod.
//
//	webrtc offer|answer ADDRESS
//
// The two ends exchange their descriptions as JSON on standard input and output. When the
// call is over, the counts go to standard error.
package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"net"
	"os"
	"sync/atomic"
	"time"

	"github.com/pion/ice/v4"
	"github.com/pion/interceptor"
	"github.com/pion/webrtc/v4"
	"github.com/pion/webrtc/v4/pkg/media"
)

const length = 5 * time.Second

// Of the other end's packets, since the first that arrived.
var expected, received atomic.Int64

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: webrtc offer|answer ADDRESS")
	}
	if err := call(os.Args[1] == "offer", net.ParseIP(os.Args[2])); err != nil {
		log.Fatal(err)
	}
	fmt.Fprintln(os.Stderr, received.Load(), "of", expected.Load())
}

func call(offers bool, address net.IP) error {
	var settings webrtc.SettingEngine
	settings.SetIPFilter(address.Equal)
	settings.SetICEMulticastDNSMode(ice.MulticastDNSModeDisabled)
	// With no interceptors nothing is sent again, so every loss shows.
	api := webrtc.NewAPI(webrtc.WithSettingEngine(settings), webrtc.WithInterceptorRegistry(&interceptor.Registry{}))
	peer, err := api.NewPeerConnection(webrtc.Configuration{})
	if err != nil {
		return err
	}
	connected := make(chan bool, 8)
	peer.OnTrack(count)
	peer.OnConnectionStateChange(func(state webrtc.PeerConnectionState) {
		if state != webrtc.PeerConnectionStateConnecting {
			connected <- state == webrtc.PeerConnectionStateConnected
		}
	})
	sound, errSound := addTrack(peer, webrtc.MimeTypeOpus)
	picture, errPicture := addTrack(peer, webrtc.MimeTypeVP8)
	if err := errors.Join(errSound, errPicture); err != nil {
		return err
	}
	if err := negotiate(peer, offers); err != nil {
		return err
	}
	if !<-connected {
		return errors.New("the call did not connect")
	}
	ended := make(chan error)
	go func() { ended <- send(sound, 80, 20*time.Millisecond) }()
	return errors.Join(send(picture, 2_500_000/8/30, time.Second/30), <-ended)
}

func addTrack(peer *webrtc.PeerConnection, codec string) (*webrtc.TrackLocalStaticSample, error) {
	track, err := webrtc.NewTrackLocalStaticSample(webrtc.RTPCodecCapability{MimeType: codec}, codec, "call")
	if err == nil {
		_, err = peer.AddTrack(track)
	}
	return track, err
}

func negotiate(peer *webrtc.PeerConnection, offers bool) error {
	hear := func() error {
		var theirs webrtc.SessionDescription
		if err := json.NewDecoder(os.Stdin).Decode(&theirs); err != nil {
			return err
		}
		return peer.SetRemoteDescription(theirs)
	}
	tell := func(ours webrtc.SessionDescription, err error) error {
		gathered := webrtc.GatheringCompletePromise(peer)
		if err == nil {
			err = peer.SetLocalDescription(ours)
		}
		if err != nil {
			return err
		}
		<-gathered
		return json.NewEncoder(os.Stdout).Encode(peer.LocalDescription())
	}
	if offers {
		if err := tell(peer.CreateOffer(nil)); err != nil {
			return err
		}
		return hear()
	}
	if err := hear(); err != nil {
		return err
	}
	return tell(peer.CreateAnswer(nil))
}

func send(track *webrtc.TrackLocalStaticSample, size int, every time.Duration) error {
	frames := time.Tick(every)
	for range length / every {
		<-frames
		if err := track.WriteSample(media.Sample{Data: make([]byte, size), Duration: every}); err != nil {
			return err
		}
	}
	return nil
}

func count(track *webrtc.TrackRemote, _ *webrtc.RTPReceiver) {
	var highest uint16
	for first := true; ; first = false {
		packet, _, err := track.ReadRTP()
		if err != nil {
			return
		}
		if first {
			highest = packet.SequenceNumber - 1
		}
		if ahead := int16(packet.SequenceNumber - highest); ahead > 0 {
			highest = packet.SequenceNumber
			expected.Add(int64(ahead))
		}
		received.Add(1)
	}
}
