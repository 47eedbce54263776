package queue

import (
	"testing"

	"pgregory.net/rapid"

	"aqmctl/control/units"
)

func TestAPacketCostsTheSameOnTheLowerPort(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		lower := &Lower{Tags: make([]Tag, rapid.IntRange(0, 2).Draw(t, "tags")), PPPoE: rapid.Bool().Draw(t, "pppoe")}
		dev, onPort := Device{Header: 14}, units.Size([]int{14, 14, 18}[len(lower.Tags)])
		if lower.PPPoE {
			dev.Header, onPort = 0, onPort+8
		}
		shape := Shape{Framing: units.Framing{
			FromIP: rapid.Bool().Draw(t, "from IP"), Overhead: units.Size(rapid.IntRange(0, 64).Draw(t, "overhead")),
			MPU: units.Size(rapid.IntRange(0, 96).Draw(t, "mpu")), Cells: units.Cells(rapid.IntRange(0, 2).Draw(t, "cells")),
		}}
		carried, port := lower.Carry(lower.Carry(shape, dev))
		ip := units.Size(rapid.IntRange(20, 1500).Draw(t, "ip"))
		if got, want := carried.Framing.Cost(ip+onPort, port.Header), shape.Framing.Cost(ip+dev.Header, dev.Header); got != want {
			t.Errorf("it costs %d, want %d", got, want)
		}
	})
}
