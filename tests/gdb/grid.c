/* A program that pages badly, for the story in docs/replay.md: it fills a table that is larger than
 * memory, and adds it up one column at a time. With an argument, it goes row by row instead. */
#include <stdio.h>

#define ROWS 2560
#define COLUMNS 1024 /* a row is one page, and the table 10 MiB */
#define COLUMNS_ADDED 8

int table[ROWS][COLUMNS];

static long add_by_columns(void)
{
	long sum = 0;

	for (int column = 0; column < COLUMNS_ADDED; column++)
		for (int row = 0; row < ROWS; row++)
			sum += table[row][column];
	return sum;
}

static long add_by_rows(void)
{
	long sum = 0;

	for (int row = 0; row < ROWS; row++)
		for (int column = 0; column < COLUMNS_ADDED; column++)
			sum += table[row][column];
	return sum;
}

int main(int argc, char **argv)
{
	(void)argv;
	for (int row = 0; row < ROWS; row++)
		for (int column = 0; column < COLUMNS; column++)
			table[row][column] = row + column;
	printf("%ld\n", argc > 1 ? add_by_rows() : add_by_columns());
	return 0;
}
