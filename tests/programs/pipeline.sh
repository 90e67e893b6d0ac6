#!/bin/sh
# Make 40 MB of lines in scrambled order, sort them in memory, and check what comes out.
set -e
busybox awk 'BEGIN {
	pad = sprintf("%4000s", "")
	for (i = 0; i < 10000; i++)
		print 100000 + (i * 7919) % 10007, pad, i
}' | busybox sort | busybox md5sum
