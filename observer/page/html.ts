// The page's files are strings, since a published package can neither import
// text nor read its own files. Their URLs are relative, to work under any path.

export const ICON: string =
  `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 32 32">
  <circle cx="16" cy="8.5" r="6.5" fill="#7c6cf0"/>
  <circle cx="7.5" cy="23" r="6.5" fill="#22b083"/>
  <circle cx="24.5" cy="23" r="6.5" fill="#f0a23b"/>
</svg>
`;

export const HTML: string = `<!doctype html>
<html lang="en">
<head>
  <meta charset="utf-8">
  <meta name="viewport" content="width=device-width, initial-scale=1">
  <title>Troupe</title>
  <link rel="icon" href="assets/icon.svg">
  <link rel="stylesheet" href="assets/style.css">
  <script type="module" src="assets/script.js"></script>
</head>
<body>
  <header>
    <img src="assets/icon.svg" alt="" width="24" height="24">
    <h1>Troupe <span id="node"></span></h1>
    <span id="connection" class="status" role="status">connecting</span>
  </header>
  <noscript><p class="alert">This page needs JavaScript.</p></noscript>
  <p id="alert" class="alert" role="alert" hidden></p>
  <main>
    <section>
      <h2>Members <span id="member-count" class="count"></span></h2>
      <ul id="members"></ul>
    </section>
    <section>
      <h2>Actors on this node <span id="actor-count" class="count"></span></h2>
      <div class="card scroll" tabindex="0" role="region" aria-label="Actors">
        <table>
          <thead>
            <tr>
              <th>Path</th>
              <th>Class</th>
              <th>Status</th>
              <th class="number">Backlog</th>
              <th class="number">Restarts</th>
            </tr>
          </thead>
          <tbody id="actors"></tbody>
        </table>
      </div>
      <nav id="pager" aria-label="Pages of actors" hidden>
        <button id="previous" type="button">Previous</button>
        <span id="page"></span>
        <button id="next" type="button">Next</button>
      </nav>
    </section>
  </main>
</body>
</html>
`;
