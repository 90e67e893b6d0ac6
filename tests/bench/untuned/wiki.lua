-- A job for Lua and its mark-and-sweep collector: load the articles of a wiki, revise some, and
-- render them all. The argument is the size of the live heap in MiB.

local ARTICLE_BYTES = 4200
local PARAGRAPHS = 4

local function paragraph(seed)
  return string.rep(string.format("%-49d\n", seed), 12 + seed % 13)
end

local articles = {}
for number = 1, (tonumber(arg[1]) << 20) // ARTICLE_BYTES do
  local article = {title = "Article " .. number}
  for index = 1, PARAGRAPHS do
    article[index] = paragraph(number * PARAGRAPHS + index)
  end
  articles[number] = article
end

for edit = 1, #articles // 4 do
  articles[edit * edit * 7919 % #articles + 1][edit % PARAGRAPHS + 1] = paragraph(edit)
end

for _, article in ipairs(articles) do
  local page = table.concat(article, "<p>")
  print(article.title, #page, page:byte(-50))
end
