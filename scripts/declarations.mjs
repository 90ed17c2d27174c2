import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import ts from 'typescript';

/** Writes the declarations of the entries, and of the files that those import. The rest would only add weight. */
export function writeDeclarations() {
  const { config } = ts.readConfigFile('tsconfig.json', ts.sys.readFile);
  const { fileNames, options } = ts.parseJsonConfigFileContent(config, ts.sys, process.cwd());
  const program = ts.createProgram(fileNames, { ...options, emitDeclarationOnly: true, noCheck: true });
  const entries = readdirSync('src/entries', { recursive: true }).filter((file) => /\.m?ts$/.test(file));
  const wanted = new Set(entries.map((file) => resolve('src/entries', file)));
  for (const file of wanted) {
    program.emit(program.getSourceFile(file), (path, text) => {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, text);
      for (const { fileName } of ts.preProcessFile(text).importedFiles.filter((one) => one.fileName.startsWith('.')))
        wanted.add(resolve(ts.resolveModuleName(fileName, file, options, ts.sys).resolvedModule.resolvedFileName));
    });
  }
}
