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

// Version is the checksum that gzip has put near the end of the object. It changes with
// the layout of the shared memory, and with the meaning of anything in it.
func Version() uint32 { return binary.LittleEndian.Uint32(_AqmBytes[len(_AqmBytes)-8:]) }

// The structs of shared.h that Go names.

type (
	Memory     = aqmMemory
	Drain      = aqmDrain
	Reading    = aqmReading
	Rules      = aqmRules
	Span       = aqmSpan
	Host       = aqmHost
	Tally      = aqmTally
	LaneConfig = aqmLaneConfig
	PoolConfig = aqmPoolConfig
	Answer     = aqmAnswer
	Lane       = aqmLane
	Pool       = aqmPool
	Flow       = aqmFlow
	Ends       = aqmEnds
	Allowance  = aqmAllowance
	Sample     = aqmSample
)

// The constants of shared.h that Go needs.
const (
	HTBMajor  = int(aqmConstantHTB_MAJOR)
	FifoMajor = int(aqmConstantFIFO_MAJOR)
	LaneMinor = int(aqmConstantLANE_MINOR)
	PoolMinor = int(aqmConstantPOOL_MINOR)
	CallLane  = int(aqmConstantCALL_MINOR) - LaneMinor
	FastLane  = int(aqmConstantFAST_LANE)
	LaneBits  = int(aqmConstantLANE_BITS)
	BandPools = int(aqmConstantBAND_POOLS)

	MostRules  = int(aqmConstantRULES)
	Spans      = int(aqmConstantSPANS)
	KeyWords   = int(aqmConstantKEY_WORDS)
	ByFirewall = uint8(aqmConstantBY_FIREWALL)
	HostList   = uint32(aqmListHOST_LIST)
	RemoteList = uint32(aqmListREMOTE_LIST)
	PortList   = uint32(aqmListPORT_LIST)
	ExemptList = uint32(aqmListEXEMPT_LIST)

	StampShift    = uint32(aqmConstantSTAMP_SHIFT)
	BeatShift     = uint32(aqmConstantBEAT_SHIFT)
	EpochShift    = uint32(aqmConstantEPOCH_SHIFT)
	Horizon       = uint32(aqmConstantHORIZON)
	Lease         = uint32(aqmConstantLEASE)
	ByteTimeShift = uint32(aqmConstantBYTE_TIME_SHIFT)
	ByteRateShift = uint32(aqmConstantBYTE_RATE_SHIFT)

	UseECN         = uint32(aqmFeatureUSE_ECN)
	SpaceSignals   = uint32(aqmFeatureSPACE_SIGNALS)
	UseFastLane    = uint32(aqmFeatureUSE_FAST_LANE)
	Fair           = uint32(aqmFeatureFAIR)
	CountFlows     = uint32(aqmFeatureCOUNT_FLOWS)
	TrackFlows     = uint32(aqmFeatureTRACK_FLOWS)
	HasEthernet    = uint32(aqmFeatureHAS_ETHERNET)
	HasCells       = uint32(aqmFeatureHAS_CELLS)
	HeedBackground = uint32(aqmFeatureHEED_BACKGROUND)
	FindCalls      = uint32(aqmFeatureFIND_CALLS)
	MarkL4S        = uint32(aqmFeatureMARK_L4S)
	HeedNQB        = uint32(aqmFeatureHEED_NQB)
	ThinAcks       = uint32(aqmFeatureTHIN_ACKS)
	ByHost         = uint32(aqmFeatureBY_HOST)
	HostsReceive   = uint32(aqmFeatureHOSTS_RECEIVE)
	AskHosts       = uint32(aqmFeatureASK_HOSTS)
	CapsDevices    = uint32(aqmFeatureCAPS_DEVICES)
	Wash           = uint32(aqmFeatureWASH)

	DropECN         = uint32(aqmTermDROP_ECN)
	EvenEmpty       = uint32(aqmTermEVEN_EMPTY)
	GenerationShift = uint32(aqmTermGENERATION_SHIFT)

	Closed  = uint32(aqmPlaceCLOSED)
	Nested  = uint32(aqmPoolFlagNESTED)
	Aside   = uint32(aqmPoolFlagASIDE)
	Capped  = uint32(aqmPoolFlagCAPPED)
	Full    = uint32(aqmPoolFlagFULL)
	Closing = uint32(aqmPoolFlagCLOSING)
)
