// Package bpf holds the program's objects for both byte orders, and the layout of
// the memory that it shares with Go. Its source is in bpf/ at the top of the tree,
// where shared.h describes each field. Run scripts/generate after changing that.
package bpf

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"io"

	"github.com/cilium/ebpf"
)

// Spec unpacks and parses the object for this machine's byte order.
func Spec() (*ebpf.CollectionSpec, error) {
	packed, err := gzip.NewReader(bytes.NewReader(_AqmBytes))
	if err != nil {
		return nil, err
	}
	object := make([]byte, binary.LittleEndian.Uint32(_AqmBytes[len(_AqmBytes)-4:])) // gzip ends with the size
	if _, err := io.ReadFull(packed, object); err != nil {
		return nil, err
	}
	return ebpf.LoadCollectionSpecFromReader(bytes.NewReader(object))
}

// The structs of shared.h that Go names.

type (
	Memory  = aqmMemory
	Drain   = aqmDrain
	Reading = aqmReading
	Rule    = aqmRule
	Host    = aqmHost
	Tally   = aqmTally
)

// The constants of shared.h that Go needs.
const (
	HTBMajor      = int(aqmConstantHTB_MAJOR)
	FifoMajor     = int(aqmConstantFIFO_MAJOR)
	LaneMinor     = int(aqmConstantLANE_MINOR)
	PoolMinor     = int(aqmConstantPOOL_MINOR)
	FastLane      = int(aqmConstantFAST_LANE)
	FirstBulkLane = int(aqmConstantFIRST_BULK_LANE)
	LaneBits      = int(aqmConstantLANE_BITS)
	Lanes         = int(aqmConstantLANES)
	Block         = int(aqmConstantBLOCK)
	PoolBlocks    = int(aqmConstantPOOL_BLOCKS)
	Pools         = int(aqmConstantPOOLS)
	BandPools     = int(aqmConstantBAND_POOLS)
	Flows         = int(aqmConstantFLOWS)
	Rules         = int(aqmConstantRULES)

	StampShift    = uint32(aqmConstantSTAMP_SHIFT)
	BeatShift     = uint32(aqmConstantBEAT_SHIFT)
	Horizon       = uint32(aqmConstantHORIZON)
	Lease         = uint32(aqmConstantLEASE)
	ByteTimeShift = uint32(aqmConstantBYTE_TIME_SHIFT)
	ByteRateShift = uint32(aqmConstantBYTE_RATE_SHIFT)
	FactorShift   = uint32(aqmConstantFACTOR_SHIFT)

	UseECN         = uint32(aqmFeatureUSE_ECN)
	SpaceSignals   = uint32(aqmFeatureSPACE_SIGNALS)
	UseFastLane    = uint32(aqmFeatureUSE_FAST_LANE)
	Fair           = uint32(aqmFeatureFAIR)
	CountFlows     = uint32(aqmFeatureCOUNT_FLOWS)
	TrackFlows     = uint32(aqmFeatureTRACK_FLOWS)
	HasEthernet    = uint32(aqmFeatureHAS_ETHERNET)
	HasCells       = uint32(aqmFeatureHAS_CELLS)
	HeedBackground = uint32(aqmFeatureHEED_BACKGROUND)
	ByHost         = uint32(aqmFeatureBY_HOST)
	HostsReceive   = uint32(aqmFeatureHOSTS_RECEIVE)
	AskHosts       = uint32(aqmFeatureASK_HOSTS)
	Wash           = uint32(aqmFeatureWASH)

	DropECN     = uint32(aqmTermDROP_ECN)
	EvenEmpty   = uint32(aqmTermEVEN_EMPTY)
	TenantShift = uint32(aqmTermTENANT_SHIFT)
)
