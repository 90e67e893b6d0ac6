// Goroutines keep more than memory alive while the collector runs.
package main

import (
	"fmt"
	"os/exec"
	"runtime"
)

func main() {
	runtime.GOMAXPROCS(4)
	blocks := make([][]int, 40)
	done := make(chan bool)
	for number := range blocks {
		go func(number int) {
			blocks[number] = make([]int, 1<<17)
			for i := 0; i < 1<<17; i += 64 {
				blocks[number][i] = i * number
			}
			done <- true
		}(number)
	}
	for range blocks {
		<-done
	}
	runtime.GC()
	sum := 0
	for _, block := range blocks {
		for i := 0; i < len(block); i += 64 {
			sum += block[i]
		}
	}
	output, err := exec.Command("/bin/sh", "-c", "echo child").Output()
	fmt.Println(sum, string(output), err)
}
