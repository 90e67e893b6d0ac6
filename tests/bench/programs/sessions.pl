# A job for perl: gather the lines of a log by session, in a hash, and then search the sessions
# twice, in the order of their names. The argument is the size of the heap in MiB.

my $line_bytes = 1100;      # with what perl keeps beside it
my $lines_per_session = 8;
my $open_sessions = 16;     # so many overlap at any time

my $lines = int(($ARGV[0] << 20) / $line_bytes);
my %sessions;
for my $line (0 .. $lines - 1) {
    my $session = int($line / $lines_per_session) + $line * 7919 % $open_sessions;
    my $status = $line % 13 ? 200 : 404;
    push @{ $sessions{"user$session"} }, "$status " . sprintf("/page/%04d", $line % 9973) x 100;
}

my @names = sort keys %sessions;
for my $status (404, 200) {
    my $found = 0;
    $found += grep { substr($_, 0, 3) == $status } @{ $sessions{$_} } for @names;
    print "$status: $found\n";
}
