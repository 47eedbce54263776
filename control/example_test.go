package control_test

import (
	"fmt"
	"log"

	"aqmctl/control"
	"aqmctl/control/units"
)

// Step WDSE through a growing queue, and read its forecast.
func Example() {
	wdse, err := control.Lookup("wdse")
	if err != nil {
		log.Fatal(err)
	}
	link := control.Link{Rate: 5 * units.Mbit, Frame: 500}
	params, err := wdse.Resolve(link, map[string]string{"target": "10p", "limit": "60p"})
	if err != nil {
		log.Fatal(err)
	}

	controller := wdse.New(params)
	var decision control.Decision
	for queue := 1; queue <= 8; queue++ {
		decision = controller.Step(&control.Sample{
			Elapsed: params.Tick(),
			Packets: queue,
			Bytes:   units.Size(queue) * link.Frame,
			Share:   link.Rate,
			Drain:   link.Rate,
		})
	}
	fmt.Printf("probability %.3f\n", decision.Probability)
	controller.State(func(name string, value float64) { fmt.Printf("%s %.3f\n", name, value) })
	// Output:
	// probability 0.048
	// forecast_packets 12.864
	// mean_packets 4.500
	// energy_1 0.500
	// energy_2 4.000
	// energy_3 32.000
}

// What is not given follows from the link.
func ExampleAlgorithm_Resolve() {
	dewma, err := control.Lookup("dewma")
	if err != nil {
		log.Fatal(err)
	}
	for _, rate := range []units.Rate{768 * units.Kbit, 100 * units.Mbit} {
		params, err := dewma.Resolve(control.Link{Rate: rate, Frame: 1514}, nil)
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(rate, params.Target(), params.Strings()["max"])
	}
	// Output:
	// 768kbit 23.7ms 71.1ms
	// 100mbit 5ms 15ms
}

// The estimator absorbs a short burst, and follows a lasting change.
func ExampleEstimator() {
	e := control.NewEstimator(0.02, 0.002, 100)
	for i := 1; i <= 100; i++ {
		e.Add(100, 1)
		if i%50 == 0 {
			_, _, agile := e.Averages()
			fmt.Printf("after %d samples: %.0f, agile %t\n", i, e.Value(), agile)
		}
	}
	// Output:
	// after 50 samples: 10, agile false
	// after 100 samples: 87, agile true
}
