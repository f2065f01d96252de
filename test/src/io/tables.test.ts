import { gzipSync } from 'node:zlib';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { fileWriter, readRows, refusalOf, rowsOf } from '../../support/entries.js';
import { temporaryFolder } from '../../support/files.js';

const write = fileWriter(temporaryFolder());
const csv = (text) => write('table.csv', text);

const LONG_ID = '12345678901234567890123';
const CLEAN = `user,item,rating\nZoë,007,1.5\nNA,${LONG_ID},0\n€ Bo,7,-1200.25\n`;
const ROWS = [
  ['Zoë', '007', 1.5],
  ['NA', LONG_ID, 0],
  ['€ Bo', '7', -1200.25],
];
const NAMES = { modes: ['user', 'item'], value: 'rating' };
const BODY = CLEAN.slice(CLEAN.indexOf('\n') + 1);
const semicolons = CLEAN.replaceAll(',', ';').replaceAll('.', ',');

describe('a table as people save it', () => {
  test.each(
    Object.entries({
      clean: CLEAN,
      gzip: gzipSync(CLEAN),
      'BOM and CRLF': `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`,
      'CR and no last newline': CLEAN.trim().replaceAll('\n', '\r'),
      'UTF-16 with tabs': Buffer.from(`\ufeff${CLEAN.replaceAll(',', '\t')}`, 'utf16le'),
      'UTF-16, big-endian, no BOM': Buffer.from(CLEAN, 'utf16le').swap16(),
      'Windows-1252': Buffer.from(CLEAN.replace('€', '\x80'), 'latin1'),
      'semicolons, decimal commas and thousands points': `sep=;\n${semicolons.replace('1200', '1.200')}`,
      'thousands commas': CLEAN.replace('-1200.25', '"-1,200.25"'),
      'titles and empty rows': `Ratings,,\nMade,2024-01-31\n\n,,\n${CLEAN.replace('NA,', ' \n,,\nNA,')}\n\n`,
      'spaces and capitals': CLEAN.replace('user,item,rating', ' User ,ITEM,Rating').replaceAll(',', ', '),
      'no header': BODY,
      'the header twice': CLEAN.replace('NA,', 'user,item,rating\nNA,'),
      "NumPy's header and a comment": `# ${CLEAN}# the end\n`,
      'quotes everywhere': CLEAN.replace(/[^,\n]+/g, '"$&"'),
      'row numbers and trailing commas': CLEAN.replace(/.+/g, (line, at) => `${at || ''},${line},`),
      'JSON Lines': `{"user":"Zoë","item":"007","rating":1.5}\n\n{"rating":0,"item":${LONG_ID},"user":"NA"}\n{"User":"€ Bo","item":7,"rating":"-1200.25"}`,
    }),
  )('reads the same with %s', async (_, content) => {
    const path = write("it's [saved]*.txt", content);
    expect(await rowsOf(path)).toEqual(ROWS);
    expect(await rowsOf(path, NAMES)).toEqual(ROWS);
  });

  test('keeps quoted labels whole, and stray quotes in a file with tabs', async () => {
    expect(await rowsOf(csv('a,b,v\n"x, ""y""","two\nlines",1\n'))).toEqual([['x, "y"', 'two\nlines', 1]]);
    expect(await rowsOf(csv('a\tb\tv\n"Weird" Al\t5" disk\t1\n'))).toEqual([['"Weird" Al', '5" disk', 1]]);
  });

  test('takes a quotation mark that was not doubled for text', async () => {
    const rows = await rowsOf(csv('a,b,v\n5" disk,"3" disk",1\n"Weird" Al,"x,""y"" z",2\n'));
    expect(rows).toEqual([
      ['5" disk', '3" disk', 1],
      ['"Weird" Al', 'x,"y" z', 2],
    ]);
  });

  test('keeps a comment, a blank line or the header within a field, and drops them between rows', async () => {
    const label = 'two\n#tag\n \na,b,v\nlines';
    expect(await rowsOf(csv(`a,b,v\nx,y,1\nx,"${label}",2\n#tag\na,b,v\nx,z,3\n`))).toEqual([
      ['x', 'y', 1],
      ['x', label, 2],
      ['x', 'z', 3],
    ]);
  });

  test("keeps a field whole whose lines look like rows, across the end of the parser's buffer", async () => {
    const label = `${'x,y,1\n'.repeat(20_000)}z`;
    const rows = await rowsOf(csv(`a,b,v\n${`k,"${label}",2\n`.repeat(40)}`), { delimiter: 'comma' });
    expect(rows.map(([, text, value]) => text === label && value)).toEqual(new Array(40).fill(2));
  });

  test('takes every spelling of a missing value', async () => {
    const spellings = ['', 'NA', 'n/a', '#N/A', 'NaN', 'null', 'None', '\\N', '-', '?', '<NA>'];
    const rows = await rowsOf(csv(`a,b,v\nx,y,0\n${spellings.map((text) => `x,y,${text}\n`).join('')}`));
    expect(rows.map((row) => row[2])).toEqual([0, ...spellings.map(() => NaN)]);
  });

  test('is read whole and in order when it is long, with a late fraction', async () => {
    const rows = Array.from({ length: 60_000 }, (_, row) => [
      `${row}`,
      `a rather long label ${row % 97}`,
      row < 59_999 ? 1 : 1.5,
    ]);
    expect((await rowsOf(csv(`a,b,v\n${rows.join('\n')}`))).join() === rows.join()).toBe(true);
  });

  test('says what it guessed, and flags settle it', async () => {
    expect((await readRows(csv(Buffer.from('a,b,v\né,x,1', 'latin1')))).notes.join()).toMatch(
      /Windows-1252.*--encoding/,
    );
    expect(await rowsOf(csv(Buffer.from('a,b,v\n\xe6,x,1', 'latin1')), { encoding: 'windows-1251' })).toEqual([
      ['ж', 'x', 1],
    ]);
    expect((await readRows(csv('0,1,2\n5,6,7\n'))).notes.join()).toMatch(/--header/);
    expect(await rowsOf(csv('0,1,2\n5,6,7\n'), { header: true })).toEqual([['5', '6', 7]]);
    expect(await rowsOf(csv('a;b;v\nx;y;1.234\n'), { decimal: 'comma' })).toEqual([['x', 'y', 1234]]);
    expect(await rowsOf(csv('1,2,3\na|b|v\nx,1|y,2|3\n'), { skip: 1, delimiter: 'bar' })).toEqual([['x,1', 'y,2', 3]]);
  });
});

describe('bad input names the file, the line and the cause', () => {
  const many = 'x,y,1\n'.repeat(70_000);
  test.each([
    ['text', 'a,b,v\n\n"x\ny",1,2\nx,y,abc\n', /table.csv, line 5: the value "abc" is not a number/],
    ['text in the first of rows with no header', 'u1,i1,abc\nu2,i1,3\n', /line 1: the value "abc"/],
    ['infinity', 'a,b,v\nx,y,-Inf\n', /line 2: .*infinite/],
    ['a value beyond float32', 'a,b,v\nx,y,1e39\n', /line 2: .*32-bit/],
    ['hexadecimal', 'a,b,v\nx,y,1\nx,y,0x10\n', /line 3: .*not a number/],
    ['a short line', 'Title\na,b,v\n"x\ny",1,2\nx,1\nx,y,3\n', /line 5: expected 3 fields but found 2/],
    ['a short line alone', 'a,b,v\nx,1\n', /line 2: expected 3 fields/],
    ['a long line', 'a,b,v\nx,y,1\nx,y,1,2\n', /line 3: expected 3 fields but found more/],
    ['long lines only', 'a,b,v\nx,y,1,2\nx,y,1,2\n', /line 2: expected 3 fields but found more/],
    ['a short line far down', `a,b,v\n${many}x,1\n${many}`, /line 70002: expected 3 fields/],
    ['an open quote', 'a,b,v\nx,y,1\n"x,y,1\nx,y,2\n', /line 3: a quoted field is not closed/],
    ['an open quote far from the end', `a,b,v\nx,y,1\nx,"y,1\n${many}`, /line 3: a quoted field is not closed/],
    ['a quote that opens again', 'a,b,v\nx,y,1\nx,"y,z" ",1\nx,y,2\n', /line 3: a quoted field is not closed/],
    ['an open quote in the header', '\na,"b,v\nx,y,1\nx,z,2\n', /line 2: a quoted field is not closed/],
    ['an open quote on the last line', 'a,b,v\nx,y,1\nx,z,"2', /line 3: a quoted field is not closed/],
    ['an unsettled comma', 'a,b,v\nx,y,"1,234"\n', /line 2: .*--decimal/],
    ['mixed decimal marks', 'a;b;v\nx;y;1,5\nx;y;2.5\n', /line 3: .*decimal comma/],
    [
      'mixed encodings',
      Buffer.concat([Buffer.from('a,b,v\né,ü,1\n'), Buffer.from('é,x,1\n', 'latin1')]),
      /line 3: .*--encoding/,
    ],
    ['gzip cut short', gzipSync(`a,b,v\n${many}`).subarray(0, 300), /cut short/],
    ['no value column', 'a,b,c\nx,y,z\nx,y,w\n', /line 2: .*--count/],
    ['two columns', 'a,v\nx,1\n', /1 mode, but a tensor has 2 to 10/],
    ['nothing', '\n', /no entries/],
    ['broken JSON', '{"a":1,"b":2,"v":3}\n{"a":1,\n', /line 2: not JSON/],
    ['nested JSON', '{"a":1,"b":2,"v":3}\n\n{"a":[1],"b":2,"v":3}\n', /line 3: column "a" holds lists/],
    ['infinity in JSON', '{"a":1,"b":2,"v":NaN}\n\n{"a":1,"b":2,"v":Infinity}\n', /line 3: .*infinite/],
    ['a spreadsheet', Buffer.from('d0cf11e0a1b11ae1', 'hex'), /Save the sheet as CSV/],
  ])('%s', async (_, content, message) => {
    expect(await refusalOf(rowsOf(csv(content)))).toMatch(message);
  });

  test.each([
    [{ modes: ['usr', 'item'] }, /no column "usr".*did you mean "user"/],
    [{ value: 'score' }, /no column "score"/],
    [{ modes: ['user', 'user'], value: 'rating' }, /two modes/],
    [{ modes: ['user', 'rating'], value: 'rating' }, /both a mode and the value/],
    [{ modes: ['user', 'item:century'] }, /no part of a time/],
    [{ encoding: 'runes' }, /--encoding runes/],
    [{ shape: [9, 9] }, /line 2: the index "Zoë"/],
    [{ path: 'nowhere.csv' }, /nowhere.csv: no such file/],
  ])('%j', async (options, message) => {
    expect(await refusalOf(rowsOf(csv(CLEAN), options))).toMatch(message);
  });

  test('unless the reader is lenient, which drops such rows silently', async () => {
    const text = 'a,b,v\nx,y,1\nx,1\nx,y,abc\nx,y,"1,5"\nx,y,inf\nx,y,1,2\nx,z,2.5\n';
    const { rows, notes } = await readRows(csv(text), {}, { lenient: true });
    expect([rows.join(' '), notes]).toEqual(['x,y,1 x,z,2.5', []]);
  });

  test('which takes a .csv file for a table, even with a shape', async () => {
    expect(await rowsOf(csv('a,b,v\n1,2,3\n'), { shape: [2, 2] }, { lenient: true })).toEqual([[1, 2, 3]]);
  });
});

describe('columns', () => {
  test('the value is the last column, the only one left, or a count', async () => {
    const path = csv('a,b,v,t\n1,2,3,4\n');
    expect(await rowsOf(path, { modes: ['b', 'a'] })).toEqual([['2', '1', 4]]);
    expect(await rowsOf(path, { modes: ['a', 'b', '4'] })).toEqual([['1', '2', '4', 3]]);
    expect(await refusalOf(rowsOf(path, { modes: ['a', 't'] }))).toMatch(/which column is the value/);
    expect(await readRows(path, { modes: ['a', 'b', 'v', 't'] })).toMatchObject({
      rows: [['1', '2', '3', '4', 1]],
      header: { counted: true },
    });
    expect(await rowsOf(csv('ann\tlikes\tbo\nbo\tlikes\tcy\n'), { count: true })).toHaveLength(2);
  });

  const model = { modes: ['user', 'item'], valueName: 'rating', labels: [['ann'], ['tea']], values: 'optional' };
  test.each([
    ['by name', 'note,Item,rating,user\nx,tea,4,ann\n', [['ann', 'tea', 4]]],
    ['by name, with no value', 'item,user\ntea,ann\n', [['ann', 'tea']]],
    ['by position under other names', 'who,what,score\nann,tea,4\n', [['ann', 'tea', 4]]],
    [
      'by position with no header',
      'bo,tea\ncy,jam\n',
      [
        ['bo', 'tea'],
        ['cy', 'jam'],
      ],
    ],
    ['when there are no rows', 'user,item\n', []],
    [
      'as indices',
      '1 2\n3 4\n',
      [
        [1, 2],
        [3, 4],
      ],
    ],
  ])("a query's are matched to the model's %s", async (_, text, rows) => {
    expect(await rowsOf(write('query', text), {}, model)).toEqual(rows);
  });

  test('a query is refused where position and names disagree, or a needed value is absent', async () => {
    expect(await refusalOf(rowsOf(csv('item,usr\ntea,ann\n'), {}, model))).toMatch(/no column "user"/);
    expect(await refusalOf(rowsOf(csv('user,item\nann,tea\n'), {}, { ...model, values: 'required' }))).toMatch(
      /no column "rating"/,
    );
    expect(await rowsOf(csv('user,item,rating\nann,tea,??\n'), {}, { ...model, values: 'ignored' })).toEqual([
      ['ann', 'tea'],
    ]);
  });
});

describe('time modes', () => {
  const modes = ['year', 'month', 'day', 'weekday', 'hour', 'date'].map((part) => `t:${part}`);
  const partsOf = (times, options) =>
    rowsOf(csv(`t,v\n${times.map((time) => `"${time}",1\n`).join('')}`), { modes, ...options });

  test('come from Unix times and the usual spellings', async () => {
    const spellings = [
      ...['1709245800', '1709245800000', '1709245800000000000', '1709245800.5', '20240229223000', '20240229T223000Z'],
      ...[
        '2024-02-29 22:30',
        '2024-03-01T00:30:00.250+02:00',
        '2024/2/29 22:30:00',
        '2/29/2024 10:30 PM',
        '2/29/24 22:30',
      ],
      ...['29 Feb 2024 22:30', 'Thu, 29 Feb 2024 22:30:00 GMT', 'February 29, 2024 at 10:30pm', '29-Feb-24 22:30'],
    ];
    expect(await partsOf(spellings)).toEqual(spellings.map(() => ['2024', '2', '29', '4', '22', '2024-02-29', 1]));
    expect((await partsOf([45351.9375], { dates: 'excel' }))[0].slice(4)).toEqual(['22', '2024-02-29', 1]);
  });

  test('put instants in the stated zone, across a change of clocks, and leave clock readings alone', async () => {
    const rows = await partsOf(['2024-03-10T06:59:00Z', '2024-03-10T07:00:00Z', '2024-03-10 07:00', '1719792000'], {
      timeZone: 'America/New_York',
    });
    expect(rows.map((row) => `${row[5]} ${row[4]}`)).toEqual([
      '2024-03-10 1',
      '2024-03-10 3',
      '2024-03-10 7',
      '2024-06-30 20',
    ]);
  });

  test('take the order of day and month from any row, and tell the model', async () => {
    const { rows, header } = await readRows(csv(`t,v\n${'01/02/2024,1\n'.repeat(3000)}13/02/2024,1\n`), { modes });
    expect([rows[0][5], header.dates]).toEqual(['2024-02-01', 'dmy']);
  });

  test.each([
    [['01/02/2024'], {}, /line 2: .*--dates dmy or --dates mdy/],
    [['45351'], {}, /line 2: .*--dates unix or --dates excel/],
    [['2023-02-28', '2023-02-29'], {}, /line 3: "2023-02-29" is not a date/],
    [['13/01/2024', '01/13/2024'], {}, /line 3: .*day first/],
    [['2024-01-01 25:00'], {}, /not a date/],
    [['2024-01-01'], { timeZone: 'Mars/Olympus' }, /--time-zone/],
  ])('refuse %j %j', async (times, options, message) => {
    expect(await refusalOf(partsOf(times, options))).toMatch(message);
  });
});

describe('parts', () => {
  const folder = dirname(write('parts/part-2.csv', 'a,b,v\nx,y,2\n'));
  write('parts/part-10.csv.gz', gzipSync('v,B,a\n10,y,x\n'));
  write('parts/part-3.csv', '');
  for (const name of ['_SUCCESS', '.part-2.csv.crc', 'README.md']) write(`parts/${name}`, 'not data');
  const both = [
    ['x', 'y', 2],
    ['x', 'y', 10],
  ];

  test('of a folder or glob are read in order, with columns matched by name', async () => {
    expect(await rowsOf(folder)).toEqual(both);
    expect(await rowsOf(join(folder, 'part-*'))).toEqual(both);
    expect(await refusalOf(rowsOf(join(folder, '*.tns')))).toMatch(/No file matches/);
  });

  test('take columns from the names of their folders', async () => {
    write('hive/city=Oslo/0.csv', 'b,v\ny,1\n');
    const hive = dirname(dirname(write('hive/city=S%C3%A3o Paulo/0.csv', 'b,v\ny,2\n')));
    expect((await rowsOf(hive)).join(' ')).toBe('Oslo,y,1 São Paulo,y,2');
  });

  test('that do not match are refused by name', async () => {
    const mixed = dirname(write('mixed/1.csv', 'a,b,v\nx,y,1\n'));
    write('mixed/2.csv', 'id,title,year\n1,Up,2009\n');
    expect(await refusalOf(rowsOf(mixed))).toMatch(/2.csv has no column "a"/);
  });
});
